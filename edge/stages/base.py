"""What all stages share."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

Shape = tuple[int, int]


@dataclass(frozen=True, eq=False)
class BlockFlags:
    """For each block: whether the filters start afresh, and whether the short window holds only good signal."""

    reset: np.ndarray
    ready: np.ndarray


@dataclass(frozen=True, eq=False)
class Stage:
    """A `name` lets a profile replace the stage's arrays, as "name.field"."""

    name: str = field(default="", kw_only=True)
    ARRAYS: ClassVar[dict[str, int]] = {}  # field -> dimensions

    def __post_init__(self) -> None:
        for key, dimensions in self.ARRAYS.items():
            array = np.array(getattr(self, key), dtype=np.float64, order="C")
            self.require(array.ndim == dimensions and array.size > 0, f"{dimensions} dimensions in {key}")
            self.require(bool(np.isfinite(array).all()), f"finite values in {key}")
            object.__setattr__(self, key, array)

    def require(self, condition: bool, need: str) -> None:
        if not condition:
            shapes = ", ".join(f"{key} {np.shape(getattr(self, key))}" for key in self.ARRAYS)
            raise ValueError(f"{type(self).__name__}({shapes}) needs {need}")

    def output_shape(self, shape: Shape) -> Shape:
        """Raises ValueError if the stage cannot take a value of this shape."""
        return shape

    def past_blocks(self, shape: Shape) -> int:
        """How many earlier blocks the output rests on, filter tails and long means aside."""
        return 0

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        """(..., blocks, rows, columns) to the same with the output's rows and columns."""
        raise TypeError(f"{type(self).__name__} only wires other stages together")
