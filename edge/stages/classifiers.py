"""Stages that turn features into probabilities.

`Affine` and `KernelSum` read their input row by row and cut it into equal groups, each with its own
parameters: one group is an ordinary classifier, and one group a row is an ensemble at the cost of one stage.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from edge.stages.base import BlockFlags, Shape, Stage

_KERNEL_BATCH = 1 << 21  # kernel values held at once


@dataclass(frozen=True, eq=False)
class Affine(Stage):
    """x @ weights + bias in each group; weights (groups, inputs, outputs), bias (groups, outputs).

    The result has one row a group, unless `rows` folds it otherwise.
    """

    weights: np.ndarray
    bias: np.ndarray
    rows: int = 0
    ARRAYS: ClassVar = {"weights": 3, "bias": 2}

    @classmethod
    def dense(cls, weights: np.ndarray, bias: np.ndarray, rows: int = 0, name: str = "") -> "Affine":
        """One group: weights (inputs, outputs), bias (outputs,)."""
        return cls(np.asarray(weights)[None], np.asarray(bias)[None], rows, name=name)

    @classmethod
    def normalise(cls, mean: np.ndarray, scale: np.ndarray, name: str = "") -> "Affine":
        """(x - mean) / scale, value by value; the result has the shape of `mean`, or is one row."""
        mean, scale = np.broadcast_arrays(np.atleast_2d(mean), scale)
        return cls((1 / scale).reshape(-1, 1, 1), (-mean / scale).reshape(-1, 1), len(mean), name=name)

    def output_shape(self, shape: Shape) -> Shape:
        groups, inputs, outputs = self.weights.shape
        self.require(groups * inputs == shape[0] * shape[1], f"weights for an input of {shape}")
        self.require(self.bias.shape == (groups, outputs), "a bias of (groups, outputs)")
        rows = self.rows or groups
        self.require(rows > 0 and groups * outputs % rows == 0, "rows that divide its outputs")
        return rows, groups * outputs // rows

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        y = _by_group(x, len(self.weights)) @ self.weights + self.bias[:, None]
        return y.transpose(1, 0, 2).reshape(*x.shape[:-2], self.rows or len(self.weights), -1)


@dataclass(frozen=True, eq=False)
class KernelSum(Stage):
    """exp(-gamma |x - centre|²) @ weights + bias in each group: an RBF SVM, giving (groups, outputs).

    centres (groups, n, inputs), gamma (groups,), weights (groups, n, outputs), bias (groups, outputs); pad a
    group with fewer centres by zero weights. With `normalise` the kernels are first divided by their sum, and
    one-hot weights make that a PNN.
    """

    centres: np.ndarray
    gamma: np.ndarray
    weights: np.ndarray
    bias: np.ndarray
    normalise: bool = False
    ARRAYS: ClassVar = {"centres": 3, "gamma": 1, "weights": 3, "bias": 2}

    def output_shape(self, shape: Shape) -> Shape:
        groups, count, inputs = self.centres.shape
        outputs = self.weights.shape[2]
        self.require(groups * inputs == shape[0] * shape[1], f"centres for an input of {shape}")
        self.require(self.gamma.shape == (groups,) and bool((self.gamma > 0).all()), "a gamma > 0 a group")
        self.require(self.weights.shape[:2] == (groups, count), "weights for each centre")
        self.require(self.bias.shape == (groups, outputs), "a bias of (groups, outputs)")
        return groups, outputs

    def kernels(self, points: np.ndarray) -> np.ndarray:
        """(groups, points, inputs) -> (groups, points, centres)."""
        distances = (self.centres**2).sum(axis=2)[:, None] - 2 * points @ self.centres.transpose(0, 2, 1)
        distances += (points**2).sum(axis=2, keepdims=True)
        exponents = -self.gamma[:, None, None] * distances
        return _softmax(exponents) if self.normalise else np.exp(exponents)

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        groups, count, _ = self.centres.shape
        points = _by_group(x, groups)
        batches = np.array_split(points, 1 + points.shape[1] * groups * count // _KERNEL_BATCH, axis=1)
        y = np.concatenate([self.kernels(batch) @ self.weights for batch in batches], axis=1)
        return (y + self.bias[:, None]).transpose(1, 0, 2).reshape(*x.shape[:-2], groups, -1)


@dataclass(frozen=True, eq=False)
class LogSumExp(Stage):
    """ln sum exp over each row, as a mixture's likelihood needs: (rows, n) -> (1, rows)."""

    def output_shape(self, shape: Shape) -> Shape:
        return 1, shape[0]

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        return np.logaddexp.reduce(x, axis=-1)[..., None, :]


@dataclass(frozen=True, eq=False)
class Softmax(Stage):
    """Each row becomes probabilities."""

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        return _softmax(x)


@dataclass(frozen=True, eq=False)
class Vote(Stage):
    """Members' probabilities (members, classes) -> (1, classes). A weight of zero silences a member.

    The soft vote is the weighted mean. The hard vote gives each class its share of the votes, and the soft
    vote counts as half of the lightest member, so that it breaks ties.
    """

    weights: np.ndarray
    hard: bool = False
    ARRAYS: ClassVar = {"weights": 1}

    def output_shape(self, shape: Shape) -> Shape:
        self.require(len(self.weights) == shape[0], f"one weight for each of {shape[0]} members")
        self.require(self.weights.min() >= 0 and self.weights.max() > 0, "weights >= 0, not all zero")
        return 1, shape[1]

    def shares(self) -> tuple[np.ndarray, np.ndarray]:
        """What each member's probabilities and what its vote count for; together they sum to one."""
        weights = self.weights / self.weights.sum()
        if not self.hard:
            return weights, np.zeros_like(weights)
        tie_break = weights[weights > 0].min() / 2
        return weights * tie_break / (1 + tie_break), weights / (1 + tie_break)

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        soft, hard = self.shares()
        return (soft @ x + hard @ np.eye(x.shape[-1])[x.argmax(axis=-1)])[..., None, :]


def _by_group(x: np.ndarray, groups: int) -> np.ndarray:
    """(..., rows, columns) -> (groups, everything else, inputs)."""
    return x.reshape(-1, groups, x.shape[-2] * x.shape[-1] // groups).transpose(1, 0, 2)


def _softmax(x: np.ndarray) -> np.ndarray:
    powers = np.exp(x - x.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)
