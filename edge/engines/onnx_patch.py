"""Replace tensors inside a serialised ONNX model, as a profile needs."""

from collections.abc import Iterator, Mapping

import numpy as np

from edge.engines.onnx_bytes import SIZED, field, tensor

_GRAPH, _INITIALIZER = 7, 5  # ModelProto.graph, GraphProto.initializer
_NAME = 8  # of TensorProto
_FIXED_BYTES = {1: 8, 5: 4}


def with_initializers(model: bytes, tensors: Mapping[str, np.ndarray]) -> bytes:
    """The model with these float64 initializers replaced; their shapes may change."""
    waiting = {name.encode(): array for name, array in tensors.items()}

    def patched(number: int, whole: bytes, payload: bytes) -> bytes:
        name = next((p for n, _, p in _fields(payload) if n == _NAME), b"") if number == _INITIALIZER else b""
        return field(number, tensor(name.decode(), waiting.pop(name))) if name in waiting else whole

    result = b"".join(
        field(number, b"".join(patched(*part) for part in _fields(payload))) if number == _GRAPH else whole
        for number, whole, payload in _fields(model)
    )
    if waiting:
        raise ValueError(f"the graph has no tensor {next(iter(waiting)).decode()!r}")
    return result


def _fields(message: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """(field number, the field's bytes, its payload if it has a length)."""
    at = 0
    while at < len(message):
        key, start = _read_varint(message, at)
        if key & 7 in _FIXED_BYTES:
            end = start + _FIXED_BYTES[key & 7]
        else:
            value, start = _read_varint(message, start)
            end = start + value if key & 7 == SIZED else start
        yield key >> 3, message[at:end], message[start:end]
        at = end


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] & 0x80:
        value, shift, at = value | (data[at] & 0x7F) << shift, shift + 7, at + 1
    return value | data[at] << shift, at + 1
