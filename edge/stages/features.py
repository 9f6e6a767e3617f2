"""Stages that summarise each row.

Those with `blocks` work on each block once and pool the last `blocks` results, so a window of three seconds
costs no more than one block. Powers leave as natural logarithms, whose range suits integers.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.stages.base import BlockFlags, Shape, Stage

AR_FLOOR = 1e-12  # on the diagonal, so that silence gives zero coefficients


@dataclass(frozen=True, eq=False, kw_only=True)
class _Pooled(Stage):
    blocks: int = 1

    def past_blocks(self, shape: Shape) -> int:
        self.require(self.blocks > 0, "at least one block")
        return self.blocks - 1

    def pool(self, x: np.ndarray) -> np.ndarray:
        """The mean of the last `blocks` blocks. A cumulative sum would let one huge block spoil all after it."""
        total = x.copy()
        for lag in range(1, min(self.blocks, x.shape[-3])):
            total[..., lag:, :, :] += x[..., :-lag, :, :]
        return total / self.blocks


@dataclass(frozen=True, eq=False)
class Spectrum(_Pooled):
    """ln(power + floor) at K frequencies, (rows, n) -> (rows, K). `basis` is (n, 2K): cosines, then sines."""

    basis: np.ndarray
    floor: float = 1e-6
    ARRAYS: ClassVar = {"basis": 2}

    @classmethod
    def welch(cls, segment: int, rate_hz: float, frequencies_hz: np.ndarray, blocks: int = 1) -> "Spectrum":
        """Welch's density after `Window(segment)`: the mean of `blocks` Hann segments, one block apart."""
        taper = np.hanning(segment + 1)[:-1]
        scale = np.sqrt(2 / (rate_hz * (taper**2).sum()))
        return cls(scale * taper[:, None] * _waves(segment, rate_hz, frequencies_hz), blocks=blocks)

    @classmethod
    def of_polynomial(cls, order: int, rate_hz: float, frequencies_hz: np.ndarray) -> "Spectrum":
        """ln |A(f)|² after `Autoregression(order)`: the LPC log spectrum, negated and without its gain."""
        return cls(_waves(order + 1, rate_hz, frequencies_hz))

    def output_shape(self, shape: Shape) -> Shape:
        self.require(len(self.basis) == shape[1] and self.basis.shape[1] % 2 == 0, f"({shape[1]}, 2K)")
        self.require(self.floor > 0, "a floor above zero")
        return shape[0], self.basis.shape[1] // 2

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        cosines, sines = np.split(np.tensordot(x, self.basis, axes=1), 2, axis=-1)
        return np.log(self.pool(cosines**2 + sines**2) + self.floor)


@dataclass(frozen=True, eq=False)
class Power(_Pooled):
    """ln(mean square + floor), the log-variance of a band-passed row: (rows, n) -> (rows, 1)."""

    floor: float = 1e-9

    def output_shape(self, shape: Shape) -> Shape:
        self.require(self.floor > 0, "a floor above zero")
        return shape[0], 1

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        squares = np.einsum("...n,...n->...", x, x)[..., None] / x.shape[-1]
        return np.log(self.pool(squares) + self.floor)


@dataclass(frozen=True, eq=False)
class Moment(_Pooled):
    """mean |x|^alpha, with one alpha (0.1 to 8) a row: (rows, n) -> (rows, 1).

    The outputs share one fixed-point format, so scale the rows to a like size, best near 1.
    """

    alpha: np.ndarray
    ARRAYS: ClassVar = {"alpha": 1}

    def output_shape(self, shape: Shape) -> Shape:
        self.require(len(self.alpha) == shape[0], f"one alpha for each of {shape[0]} rows")
        self.require(bool(((self.alpha >= 0.1) & (self.alpha <= 8)).all()), "alphas from 0.1 to 8")
        return shape[0], 1

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        return self.pool((np.abs(x) ** self.alpha[:, None]).mean(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Autoregression(_Pooled):
    """Forward-backward least squares (modified covariance): (rows, n) -> (rows, order + 1), [1, a1, ... ap].

    After `Window(block + order)`, pooling equals one fit over `blocks` blocks and the `order` samples before.
    `ridge` times the power joins the diagonal: it bounds the condition number, which integers need.
    """

    order: int
    ridge: float = 1e-4

    def output_shape(self, shape: Shape) -> Shape:
        self.require(0 < self.order < shape[1] and self.order <= 16, f"an order to 16, and below {shape[1]}")
        self.require(1e-6 <= self.ridge < 1, "a ridge from 1e-6 to 1")
        return shape[0], self.order + 1

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        size = self.order + 1
        lags = sliding_window_view(x, size, axis=-1)
        products = np.swapaxes(lags, -1, -2) @ lags
        products = self.pool(products.reshape(*x.shape[:-1], -1)).reshape(products.shape)
        both = products + products[..., ::-1, ::-1]
        loaded = both[..., 1:, 1:] + (self.ridge * both[..., :1, :1] + AR_FLOOR) * np.eye(self.order)
        coefficients = -np.linalg.solve(loaded, both[..., 1:, :1])[..., 0]
        return np.concatenate([np.ones((*x.shape[:-1], 1)), coefficients], axis=-1)


@dataclass(frozen=True, eq=False)
class Log(Stage):
    """ln(max(x, 0) + floor)."""

    floor: float = 1e-4

    def output_shape(self, shape: Shape) -> Shape:
        self.require(self.floor > 0, "a floor above zero")
        return shape

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        return np.log(np.maximum(x, 0) + self.floor)


@dataclass(frozen=True, eq=False)
class RunningMean(Stage):
    """(1 - mix) x + mix m, where m is the long mean. It outlives resets, and takes in ready blocks only.

    m is the plain mean of the first `blocks` blocks, then exponential with that time constant. A time constant
    of T/2 has the same delay and noise as a flat window of T.
    """

    blocks: int
    mix: float = 1.0

    def output_shape(self, shape: Shape) -> Shape:
        self.require(self.blocks > 0 and 0 <= self.mix <= 1, "at least one block, and a mix from 0 to 1")
        return shape

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        steps = np.moveaxis(x, -3, 0)
        means = np.empty(steps.shape)
        mean, count = np.zeros(steps.shape[1:]), 0
        for block, ready in enumerate(clock.ready.tolist()):
            if ready:
                count = min(count + 1, self.blocks)
                mean += (steps[block] - mean) / count
            means[block] = mean
        return (1 - self.mix) * x + self.mix * np.moveaxis(means, 0, -3)


def _waves(samples: int, rate_hz: float, frequencies_hz: np.ndarray) -> np.ndarray:
    phases = 2 * np.pi * np.outer(np.arange(samples), frequencies_hz) / rate_hz
    return np.hstack([np.cos(phases), np.sin(phases)])
