"""A thin way to write a stateful ONNX graph, which knows nothing of stages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper


@dataclass(frozen=True)
class Value:
    """A tensor in the graph. Its shape is tracked only where that saves a Reshape."""

    name: str
    shape: tuple[int, ...] | None = None


Operand = Value | np.ndarray | float


class GraphBuilder:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.initializers: list[onnx.TensorProto] = []
        self.state_size = 0
        self._states: dict[Value, int] = {}  # each flat piece of the state, and its size
        self._updates: dict[Value, Value] = {}
        self._count = 0

    def op(self, kind: str, *inputs: Operand, shape: Sequence[int] | None = None, **attributes: Any) -> Value:
        output = Value(self._name(kind), None if shape is None else tuple(shape))
        self.nodes.append(helper.make_node(kind, [self._of(x) for x in inputs], [output.name], **attributes))
        return output

    def constant(self, array: np.ndarray | float, name: str = "") -> Value:
        array = np.asarray(array)
        kind = np.int64 if array.dtype.kind in "iu" else np.float64
        value = Value(name or self._name("constant"), array.shape)
        self.initializers.append(numpy_helper.from_array(array.astype(kind), value.name))
        return value

    def reshape(self, x: Value, *shape: int) -> Value:
        return x if x.shape == shape else self.op("Reshape", x, np.array(shape), shape=shape)

    def slice(self, x: Value, axis: int, start: int, stop: int) -> Value:
        shape = x.shape and (*x.shape[:axis], stop - start, *x.shape[axis + 1 :])
        return self.op("Slice", x, *np.array([[start], [stop], [axis]]), shape=shape)

    def split(self, x: Value, axis: int, shapes: Sequence[tuple[int, ...]]) -> list[Value]:
        parts = [Value(self._name("part"), shape) for shape in shapes]
        sizes = self.constant(np.array([shape[axis] for shape in shapes]))
        self.nodes.append(helper.make_node("Split", [x.name, sizes.name], [p.name for p in parts], axis=axis))
        return parts

    def state(self, *shape: int) -> tuple[Value, Value]:
        """A new piece of the state: a handle for `update`, and its value in this shape."""
        piece = Value(self._name("state"), (math.prod(shape),))
        self._states[piece] = math.prod(shape)
        self.state_size += math.prod(shape)
        return piece, self.reshape(piece, *shape)

    def update(self, piece: Value, value: Value) -> None:
        self._updates[piece] = self.reshape(value, self._states[piece])

    def delay_line(self, x: Value, blocks: int) -> list[Value]:
        """Keep flat x for so many blocks: the oldest, and all the newer ones end to end, as far as there are any.

        Cut so, the state moves on by one block with no operator of its own.
        """
        size = math.prod(x.shape or ())
        pieces = [self.state(count * size)[0] for count in (min(blocks, 1), blocks - 1) if count > 0]
        self._updates.update(zip(pieces, [*pieces[1:], x], strict=False))
        return pieces

    def rename(self, value: Value, name: str) -> None:
        for node in self.nodes:
            for names in (node.input, node.output):
                names[:] = [name if old == value.name else old for old in names]

    def close_state(self, state_in: str, state_out: str) -> None:
        """Cut the one state tensor into its pieces first, and join their updates last."""
        sizes = self.constant(np.array(list(self._states.values())))
        self.nodes.insert(
            0, helper.make_node("Split", [state_in, sizes.name], [p.name for p in self._states])
        )
        updates = [self._updates[piece].name for piece in self._states]
        self.nodes.append(helper.make_node("Concat", updates, [state_out], axis=0))

    def _of(self, operand: Operand) -> str:
        return (operand if isinstance(operand, Value) else self.constant(operand)).name

    def _name(self, kind: str) -> str:
        self._count += 1
        return f"{kind.lower()}{self._count}"
