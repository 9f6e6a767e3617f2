"""Write ONNX messages without the `onnx` package, which is too heavy for a Pi.

The numbers are those of the fields in onnx.proto, which ONNX never renumbers.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

INT64, BOOL, DOUBLE = 7, 9, 11  # TensorProto.DataType
VARINT, SIZED = 0, 2  # protobuf's wire types
_INT, _INTS = 2, 7  # AttributeProto.AttributeType

Attribute = int | Sequence[int]


def field(number: int, value: int | str | bytes) -> bytes:
    if isinstance(value, str):
        value = value.encode()
    if isinstance(value, bytes):
        return _varint(number << 3 | SIZED) + _varint(len(value)) + value
    return _varint(number << 3 | VARINT) + _varint(int(value) % (1 << 64))


def tensor(name: str, array: np.ndarray, kind: int = DOUBLE) -> bytes:
    data = np.asarray(array, "<i8" if kind == INT64 else "<f8").tobytes()
    return _repeated(1, np.shape(array)) + field(2, kind) + field(8, name) + field(9, data)


def node(
    kind: str, inputs: Sequence[str], outputs: Sequence[str], attributes: Mapping[str, Attribute]
) -> bytes:
    described = [_attribute(name, value) for name, value in sorted(attributes.items())]
    return _repeated(1, inputs) + _repeated(2, outputs) + field(4, kind) + _repeated(5, described)


def value_info(name: str, *shape: int | str, kind: int = DOUBLE) -> bytes:
    sizes = [field(2 if isinstance(size, str) else 1, size) for size in shape]
    return field(1, name) + field(2, field(1, field(1, kind) + field(2, _repeated(1, sizes))))


def graph(
    name: str,
    nodes: Iterable[bytes],
    tensors: Iterable[bytes],
    inputs: Iterable[bytes],
    outputs: Iterable[bytes],
) -> bytes:
    body = _repeated(1, nodes) + field(2, name) + _repeated(5, tensors)
    return body + _repeated(11, inputs) + _repeated(12, outputs)


def model(body: bytes, producer: str, ir_version: int, opset: int, metadata: Mapping[str, str]) -> bytes:
    entries = [field(1, key) + field(2, text) for key, text in metadata.items()]
    operators = field(8, field(1, "") + field(2, opset))
    return field(1, ir_version) + field(2, producer) + field(7, body) + operators + _repeated(14, entries)


def _attribute(name: str, value: Attribute) -> bytes:
    if isinstance(value, Sequence):
        return field(1, name) + _repeated(8, value) + field(20, _INTS)
    return field(1, name) + field(3, value) + field(20, _INT)


def _repeated(number: int, values: Iterable[int | str | bytes]) -> bytes:
    return b"".join(field(number, value) for value in values)


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)
