"""Stages whose rows are signals and whose columns are time."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.stages.base import BlockFlags, Shape, Stage
from edge.stages.block_filter import block_matrix


@dataclass(frozen=True, eq=False)
class Spatial(Stage):
    """`matrix @ x`, with matrix (output rows, input rows)."""

    matrix: np.ndarray
    ARRAYS: ClassVar = {"matrix": 2}

    def output_shape(self, shape: Shape) -> Shape:
        self.require(self.matrix.shape[1] == shape[0], f"one column for each of {shape[0]} rows")
        return len(self.matrix), shape[1]

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        return self.matrix @ x


@dataclass(frozen=True, eq=False)
class Filter(Stage):
    """A causal IIR filter on each row (SciPy's `sos` layout), keeping the last of every `decimate` samples.

    The first filter on a path must block DC (any band-pass or high-pass does): it starts settled on the first
    sample, as `sosfilt(sos, x - x[0])` would, so amplifier offsets never ring. For slow potentials, add a
    first-order high-pass at about 0.1 Hz.
    """

    sos: np.ndarray
    decimate: int = 1
    ARRAYS: ClassVar = {"sos": 2}

    def output_shape(self, shape: Shape) -> Shape:
        self.require(self.sos.shape[1] == 6 and bool((self.sos[:, 3] == 1).all()), "second-order sections")
        self.require(all(np.abs(np.roots(row[3:])).max() < 1 for row in self.sos), "stable poles")
        self.require(self.decimate > 0 and shape[1] % self.decimate == 0, f"a decimation dividing {shape[1]}")
        return shape[0], shape[1] // self.decimate

    def on_differences(self) -> "Filter":
        """The filter that gives the same output from first differences: this one without a zero at DC."""
        numerators = self.sos[:, :3]
        at_dc = np.abs(numerators.sum(axis=1)) / np.abs(numerators).sum(axis=1)
        section = int(at_dc.argmin())
        self.require(at_dc[section] < 1e-9, "a zero at DC, being the first filter on its path")
        sos = self.sos.copy()
        sos[section, :3] = numerators[section, 0], -numerators[section, 2], 0.0
        return replace(self, sos=sos)

    def block_matrix(self, samples: int) -> np.ndarray:
        """M such that [block, state] @ M = [output, next state], for each row."""
        return block_matrix(self.sos, samples, self.decimate)

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        samples = x.shape[-1]
        outputs = samples // self.decimate
        matrix = self.block_matrix(samples)
        driven = np.moveaxis(_last_axis_product(x, matrix[:samples, outputs:]), -3, 0)
        carry = matrix[samples:, outputs:]
        states = np.zeros(driven.shape)
        for block in np.flatnonzero(~clock.reset):  # only the few states are carried block by block
            states[block] = states[block - 1] @ carry + driven[block - 1]
        y = _last_axis_product(x, matrix[:samples, :outputs])
        y += _last_axis_product(np.moveaxis(states, 0, -3), matrix[samples:, :outputs])
        return y


@dataclass(frozen=True, eq=False)
class FilterBank(Stage):
    """The rows in equal groups, each behind its own filter; sos is (groups, sections, 6).

    It gives what `Branches` of `Filter`s would, at the cost of one stage, and comes after a path's first Filter.
    """

    sos: np.ndarray
    ARRAYS: ClassVar = {"sos": 3}

    def output_shape(self, shape: Shape) -> Shape:
        self.require(shape[0] % len(self.sos) == 0, f"groups that divide {shape[0]} rows")
        for sos in self.sos:
            Filter(sos).output_shape(shape)
        return shape

    def block_matrix(self, samples: int) -> np.ndarray:
        """`Filter.block_matrix` for each group, with idle states added to those that have fewer."""
        matrices = [block_matrix(sos, samples, 1) for sos in self.sos]
        return np.array([np.pad(m, (0, max(map(len, matrices)) - len(m))) for m in matrices])

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        groups = zip(self.sos, np.split(x, len(self.sos), axis=-2), strict=True)
        return np.concatenate([Filter(sos).apply(rows, clock) for sos, rows in groups], axis=-2)


@dataclass(frozen=True, eq=False)
class Window(Stage):
    """The last `columns` columns that have arrived. It serves for samples and for frames of features alike."""

    columns: int

    def output_shape(self, shape: Shape) -> Shape:
        self.require(self.columns > 0, "at least one column")
        return shape[0], self.columns

    def past_blocks(self, shape: Shape) -> int:
        return (self.columns - 1) // shape[1]

    def apply(self, x: np.ndarray, clock: BlockFlags) -> np.ndarray:
        step = x.shape[-1]
        if self.columns <= step:
            return x[..., step - self.columns :]
        rows = np.moveaxis(x, -3, -2).reshape(*x.shape[:-3], x.shape[-2], -1)
        padded = np.concatenate([np.zeros((*rows.shape[:-1], self.columns - step)), rows], axis=-1)
        return np.moveaxis(sliding_window_view(padded, self.columns, axis=-1)[..., ::step, :], -2, -3)


def _last_axis_product(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.tensordot(x, matrix, axes=1)  # one large product, where `@` would make one for each block
