"""A thin way to write a stateful ONNX graph, which knows nothing of stages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from edge.engines import onnx_bytes


@dataclass(frozen=True)
class Value:
    """A tensor in the graph. Its shape is tracked only where that saves a Reshape."""

    name: str
    shape: tuple[int, ...] | None = None


Operand = Value | np.ndarray | float


@dataclass
class _Operator:
    kind: str
    inputs: list[str]
    outputs: list[str]
    attributes: dict[str, onnx_bytes.Attribute] = field(default_factory=dict)


class GraphBuilder:
    def __init__(self) -> None:
        self._nodes: list[_Operator] = []
        self._tensors: list[bytes] = []
        self.state_size = 0
        self._states: dict[Value, int] = {}  # each flat piece of the state, and its size
        self._updates: dict[Value, Value] = {}
        self._count = 0

    def op(
        self,
        kind: str,
        *inputs: Operand,
        shape: Sequence[int] | None = None,
        **attributes: onnx_bytes.Attribute,
    ) -> Value:
        output = Value(self._name(kind), None if shape is None else tuple(shape))
        self._nodes.append(_Operator(kind, [self._of(x) for x in inputs], [output.name], attributes))
        return output

    def constant(self, array: np.ndarray | float, name: str = "") -> Value:
        array = np.asarray(array)
        kind = onnx_bytes.INT64 if array.dtype.kind in "iu" else onnx_bytes.DOUBLE
        value = Value(name or self._name("constant"), array.shape)
        self._tensors.append(onnx_bytes.tensor(value.name, array, kind))
        return value

    def reshape(self, x: Value, *shape: int) -> Value:
        return x if x.shape == shape else self.op("Reshape", x, np.array(shape), shape=shape)

    def slice(self, x: Value, axis: int, start: int, stop: int) -> Value:
        shape = x.shape and (*x.shape[:axis], stop - start, *x.shape[axis + 1 :])
        return self.op("Slice", x, *np.array([[start], [stop], [axis]]), shape=shape)

    def split(self, x: Value, axis: int, shapes: Sequence[tuple[int, ...]]) -> list[Value]:
        parts = [Value(self._name("part"), shape) for shape in shapes]
        sizes = self.constant(np.array([shape[axis] for shape in shapes]))
        self._nodes.append(_Operator("Split", [x.name, sizes.name], [p.name for p in parts], {"axis": axis}))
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
        for node in self._nodes:
            for names in (node.inputs, node.outputs):
                names[:] = [name if old == value.name else old for old in names]

    def close_state(self, state_in: str, state_out: str) -> None:
        """Cut the one state tensor into its pieces first, and join their updates last."""
        sizes = self.constant(np.array(list(self._states.values())))
        self._nodes.insert(0, _Operator("Split", [state_in, sizes.name], [p.name for p in self._states]))
        updates = [self._updates[piece].name for piece in self._states]
        self._nodes.append(_Operator("Concat", updates, [state_out], {"axis": 0}))

    def to_bytes(self, name: str, inputs: Sequence[bytes], outputs: Sequence[bytes]) -> bytes:
        nodes = (onnx_bytes.node(**vars(node)) for node in self._nodes)
        return onnx_bytes.graph(name, nodes, self._tensors, inputs, outputs)

    def _of(self, operand: Operand) -> str:
        return (operand if isinstance(operand, Value) else self.constant(operand)).name

    def _name(self, kind: str) -> str:
        self._count += 1
        return f"{kind.lower()}{self._count}"
