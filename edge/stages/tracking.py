"""Stages that follow a wearer over minutes. Their state outlives resets, and takes in ready blocks only.

They belong to model format 2.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from edge.stages.base import BlockFlags, Shape, Stage

OPEN_SHARE = 20  # the first twentieth of a baseline takes in everything: there is no mean to judge by yet


@dataclass(frozen=True, eq=False)
class Baseline(Stage):
    """Each value less the wearer's own level, which is its mean so far over the first `blocks` ready blocks.

    Parameters
    ----------
    low, high : (rows, columns)
        The population's range, within which the level is kept, so that an abnormal start cannot become the zero.
        A profile fixes the level by making them equal.
    reach : (rows, columns)
        A value further than this above the mean so far leaves the mean as it is.
    blocks : int
    """

    low: np.ndarray
    high: np.ndarray
    reach: np.ndarray
    blocks: int
    ARRAYS: ClassVar = {"low": 2, "high": 2, "reach": 2}

    def output_shape(self, shape: Shape) -> Shape:
        self.require(all(getattr(self, key).shape == shape for key in self.ARRAYS), f"arrays of {shape}")
        self.require(
            bool((self.low <= self.high).all() and (self.reach >= 0).all()), "low <= high, reach >= 0"
        )
        self.require(self.blocks > 0, "at least one block")
        return shape

    def means(self, x: np.ndarray, ready: np.ndarray) -> np.ndarray:
        """(..., blocks, rows, columns): the wearer's mean after each block, before the bounds."""
        steps = np.moveaxis(x, -3, 0)
        learned = np.flatnonzero(ready)[: self.blocks]
        means = np.zeros((len(learned) + 1, *steps.shape[1:]))
        for count, block in enumerate(learned, start=1):
            away = steps[block] - means[count - 1]
            if count > self.blocks // OPEN_SHARE:
                away[away > self.reach] = 0
            means[count] = means[count - 1] + away / count
        return np.moveaxis(means[np.minimum(np.cumsum(ready), self.blocks)], 0, -3)

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        return x - self.means(x, clock.ready).clip(self.low, self.high)


@dataclass(frozen=True, eq=False)
class GatedMean(Stage):
    """An exponential mean that artefacts hold still: (rows, 1 + gates) -> (rows, 1).

    The first column is the value and the others are its gates. A row's mean starts at zero, and stays as it is
    while all of its gates are above zero.

    Parameters
    ----------
    low, high : (rows, 1)
        Each value is clipped to these first, so that no single block can carry the mean far.
    blocks : int
        The time constant.
    """

    low: np.ndarray
    high: np.ndarray
    blocks: int
    ARRAYS: ClassVar = {"low": 2, "high": 2}

    def output_shape(self, shape: Shape) -> Shape:
        self.require(shape[1] > 1 and self.blocks > 0, "at least one gate and one block")
        self.require(self.low.shape == self.high.shape == (shape[0], 1), f"bounds of ({shape[0]}, 1)")
        self.require(bool((self.low <= self.high).all()), "low <= high")
        return shape[0], 1

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        values = np.moveaxis(x[..., :1].clip(self.low, self.high), -3, 0)
        rates = np.moveaxis(x[..., 1:].min(axis=-1, keepdims=True) <= 0, -3, 0) / self.blocks
        means, mean = np.empty(values.shape), np.zeros(values.shape[1:])
        for block, ready in enumerate(clock.ready.tolist()):
            if ready:
                mean += (values[block] - mean) * rates[block]
            means[block] = mean
        return np.moveaxis(means, 0, -3)
