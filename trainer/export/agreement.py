"""Run the three forms of a pipeline on the same signal, and measure how far they part."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np

from edge.engines.base import Engine
from edge.engines.fixed.engine import FixedEngine
from edge.stages.pipeline import Pipeline

MAX_BLOCKS = 4000
_MAX_DECISIONS_A_STRETCH = 200  # so that the blocks come from many people and places
_OUTLIER = (
    16  # times the peak of 9 blocks in 10: an electrode pop may saturate, and must not coarsen all else
)
NEAR = 0.02


@dataclass(frozen=True)
class CheckSignal:
    """Stretches end to end, (channels, samples), with a reset flag on the first block of each."""

    samples_uv: np.ndarray
    reset: np.ndarray


@dataclass(frozen=True)
class Agreement:
    windows: int
    same_label: float
    near: float  # the share of windows whose probabilities are all within NEAR
    max_error: float


@dataclass(frozen=True)
class StageFormat:
    stage: str
    name: str
    shape: tuple[int, int]
    fraction_bits: int
    headroom_bits: float  # from the largest value seen up to saturation
    snr_db: float  # of the integers against float64


def gather(pipeline: Pipeline, stretches_uv: Iterable[np.ndarray]) -> CheckSignal:
    """At most about MAX_BLOCKS blocks, taken from all the stretches in turn."""
    longest = (pipeline.warmup_blocks + _MAX_DECISIONS_A_STRETCH) * pipeline.hop
    cuts = [[s[:, at : at + longest] for at in range(0, s.shape[1], longest)] for s in stretches_uv]
    spread = [cuts[index] for index in np.random.default_rng(0).permutation(len(cuts))]
    pieces = []
    reset: list[bool] = []
    for piece in chain.from_iterable(zip_longest(*spread)):
        if piece is not None and len(reset) < MAX_BLOCKS:
            pieces.append(pipeline.align(np.asarray(piece, np.float64)))
            reset += [True] + [False] * (pieces[-1].shape[1] // pipeline.hop - 1)
    if not pieces:
        raise ValueError("export needs some signal to check the model on")
    return CheckSignal(np.concatenate(pieces, axis=1), np.array(reset))


def float_probabilities(pipeline: Pipeline, signal: CheckSignal) -> np.ndarray:
    output, ready = pipeline.run(signal.samples_uv, reset=signal.reset)
    return output[ready, 0]


def peaks(pipeline: Pipeline, signal: CheckSignal) -> list[float]:
    """The largest magnitude that each node must hold. Values from a half-filled window do not count."""
    index = np.arange(len(signal.reset))
    age = index - np.maximum.accumulate(np.where(signal.reset, index, 0))
    found = []
    for node, value in zip(
        pipeline.nodes, pipeline.values(signal.samples_uv, reset=signal.reset), strict=True
    ):
        sizes = np.abs(value[age >= (pipeline.settle + node.past_blocks if node.past_blocks else 0)])
        found.append(float(min(sizes.max(), _OUTLIER * np.quantile(sizes.max(axis=(1, 2)), 0.9) or np.inf)))
    return found


def engine_probabilities(engine: Engine, signal: CheckSignal) -> np.ndarray:
    blocks = np.split(signal.samples_uv, len(signal.reset), axis=1)
    outputs = (
        engine.step(block, reset=reset) for block, reset in zip(blocks, signal.reset.tolist(), strict=True)
    )
    return np.array([p for p in outputs if p is not None])


def compare(found: np.ndarray, expected: np.ndarray) -> Agreement:
    errors = np.nan_to_num(np.abs(found - expected).max(axis=1), nan=1.0)
    same = found.argmax(axis=1) == expected.argmax(axis=1)
    return Agreement(len(errors), float(same.mean()), float((errors <= NEAR).mean()), float(errors.max()))


def trace_fixed(
    engine: FixedEngine, pipeline: Pipeline, signal: CheckSignal
) -> tuple[np.ndarray, list[StageFormat]]:
    """The fixed engine's probabilities, and how each of its stages fared."""
    ready = pipeline.clock(len(signal.reset), reset=signal.reset).ready
    watched = np.flatnonzero(ready)[:: 1 + int(ready.sum()) // 250]
    seen: list[Sequence[np.ndarray]] = []
    outputs = []
    for index, block in enumerate(np.split(signal.samples_uv, len(ready), axis=1)):
        outputs.append(engine.step(block, reset=bool(signal.reset[index])))
        if index in watched:
            seen.append([value.copy() for value in engine.machine.shared.values[1:]])
    formats, exact_values = [], pipeline.values(signal.samples_uv, reset=signal.reset)
    for place, (node, exact) in enumerate(zip(pipeline.nodes, exact_values, strict=True)):
        frac, exact = engine.machine.shared.formats[place + 1].frac, exact[watched]
        integers = np.array([values[place] for values in seen])
        noise = np.mean((np.ldexp(integers, -frac) - exact) ** 2)
        snr_db = 10 * np.log10((np.mean(exact**2) + 1e-30) / (noise + 1e-30))
        headroom = 31 - np.log2(np.abs(integers).max() + 1)
        kind = type(node.stage).__name__
        formats.append(
            StageFormat(kind, node.stage.name, node.shape, frac, round(headroom, 1), round(snr_db, 1))
        )
    return np.array([p for p in outputs if p is not None]), formats
