"""Replace tensors inside a serialised ONNX model, as a profile needs, without the heavy `onnx` package.

Only protobuf's framing and five field numbers of onnx.proto are needed, and ONNX never renumbers fields.
"""

from collections.abc import Iterator, Mapping

import numpy as np

_GRAPH, _INITIALIZER = 7, 5  # ModelProto.graph, GraphProto.initializer
_DIMS, _DATA_TYPE, _NAME, _RAW_DATA = 1, 2, 8, 9  # of TensorProto
_DOUBLE = 11
_VARINT, _SIZED = 0, 2
_FIXED_BYTES = {1: 8, 5: 4}


def with_initializers(model: bytes, tensors: Mapping[str, np.ndarray]) -> bytes:
    """The model with these float64 initializers replaced; their shapes may change."""
    waiting = {name.encode(): array for name, array in tensors.items()}

    def patched(number: int, whole: bytes, payload: bytes) -> bytes:
        name = next((p for n, _, p in _fields(payload) if n == _NAME), b"") if number == _INITIALIZER else b""
        return _sized(number, _tensor(name, waiting.pop(name))) if name in waiting else whole

    result = b"".join(
        _sized(number, b"".join(patched(*field) for field in _fields(payload))) if number == _GRAPH else whole
        for number, whole, payload in _fields(model)
    )
    if waiting:
        raise ValueError(f"the graph has no tensor {next(iter(waiting)).decode()!r}")
    return result


def _tensor(name: bytes, array: np.ndarray) -> bytes:
    numbers = [*((_DIMS, size) for size in np.shape(array)), (_DATA_TYPE, _DOUBLE)]
    header = b"".join(_varint(number << 3 | _VARINT) + _varint(value) for number, value in numbers)
    return header + _sized(_NAME, name) + _sized(_RAW_DATA, np.asarray(array, "<f8").tobytes())


def _fields(message: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """(field number, the field's bytes, its payload if it has a length)."""
    at = 0
    while at < len(message):
        key, start = _read_varint(message, at)
        if key & 7 in _FIXED_BYTES:
            end = start + _FIXED_BYTES[key & 7]
        else:
            value, start = _read_varint(message, start)
            end = start + value if key & 7 == _SIZED else start
        yield key >> 3, message[at:end], message[start:end]
        at = end


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] & 0x80:
        value, shift, at = value | (data[at] & 0x7F) << shift, shift + 7, at + 1
    return value | data[at] << shift, at + 1


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)


def _sized(number: int, payload: bytes) -> bytes:
    return _varint(number << 3 | _SIZED) + _varint(len(payload)) + payload
