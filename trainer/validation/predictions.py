"""What a device would have said at the end of each labelled window."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edge.personalise.calibration.extras import MEMBERS
from edge.stages.pipeline import Pipeline
from trainer.data.dataset import Dataset, Session
from trainer.validation.driving import DriveScore, score_drive

_EXTRA_LEAD_S = 2.0  # beyond the warm-up, so that a trial's filters are as settled as in a running stream
_RELATED_S = 30.0  # windows of a state this close in time are not independent evidence
_TRIALS_AT_ONCE = 64

# Samples (channels, blocks × hop) and a reset flag for each block -> (blocks, outputs), NaN where undecided.
# The outputs are the classes' probabilities, and after them each member's, if there are members.
Predictor = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Predictions:
    """One row for each labelled window."""

    truth: np.ndarray  # class indices
    probabilities: np.ndarray  # (windows, classes); NaN where the model was still warming up
    people: np.ndarray
    folds: np.ndarray
    chunks: np.ndarray  # numbers that windows share when they are too close to be independent
    members: dict[str, np.ndarray] = field(default_factory=dict)  # name -> as `probabilities`
    drives: tuple[DriveScore, ...] = ()

    @property
    def decided(self) -> np.ndarray:
        return ~np.isnan(self.probabilities[:, 0])

    def where(self, keep: np.ndarray) -> "Predictions":
        columns = (self.truth, self.probabilities, self.people, self.folds, self.chunks)
        members = {name: p[keep] for name, p in self.members.items()}
        return Predictions(*(column[keep] for column in columns), members, self.drives)  # type: ignore[call-arg,arg-type]

    def widened(self, places: Sequence[int], classes: int) -> "Predictions":
        """With the columns moved to `places` among `classes`; a class that was never taught gets 0."""
        spread = np.eye(classes)[list(places)]
        members = {name: p @ spread for name, p in self.members.items()}
        return replace(self, probabilities=self.probabilities @ spread, members=members)


def join(parts: Sequence[Predictions]) -> Predictions:
    offsets = np.cumsum([0, *(part.chunks.max(initial=-1) + 1 for part in parts[:-1])])
    members = dict.fromkeys(name for part in parts for name in part.members)
    return Predictions(
        np.concatenate([part.truth for part in parts]),
        np.concatenate([part.probabilities for part in parts]),
        np.concatenate([part.people for part in parts]),
        np.concatenate([part.folds for part in parts]),
        np.concatenate([part.chunks + offset for part, offset in zip(parts, offsets, strict=True)]),
        {
            name: np.concatenate([p.members.get(name, np.full_like(p.probabilities, np.nan)) for p in parts])
            for name in members
        },
        tuple(drive for part in parts for drive in part.drives),
    )


def pipeline_predictor(pipeline: Pipeline, members: bool = False) -> Predictor:
    """The float64 definition."""
    wanted = [len(pipeline.nodes), *([pipeline.value_of(MEMBERS)] if members else [])]

    def run(samples_uv: np.ndarray, reset: np.ndarray) -> np.ndarray:
        values = enumerate(pipeline.values(samples_uv, reset=reset), start=1)
        kept = {value: output.reshape(len(reset), -1) for value, output in values if value in wanted}
        outputs = np.concatenate([kept[value] for value in wanted], axis=1)
        outputs[~pipeline.clock(len(reset), reset=reset).ready] = np.nan
        return outputs

    return run


def engine_predictor(new_engine: Callable[[], Any], hop: int, classes: int) -> Predictor:
    def run(samples_uv: np.ndarray, reset: np.ndarray) -> np.ndarray:
        engine, outputs = new_engine(), np.full((len(reset), classes), np.nan)
        for block, restart in enumerate(reset.tolist()):
            probabilities = engine.step(samples_uv[:, block * hop : (block + 1) * hop], True, restart)
            if probabilities is not None:
                outputs[block] = probabilities
        return outputs

    return run


def stream_session(
    run: Predictor,
    pipeline: Pipeline,
    dataset: Dataset,
    session: Session,
    classes: Sequence[str],
    members: Sequence[str] = (),
) -> Predictions:
    """Predictions of a model with these `classes`. States are streamed whole; a trial's blocks end with it."""
    drives: tuple[DriveScore, ...] = ()
    if dataset.kind != "states":
        outputs = _at_trials(run, pipeline, dataset, session)
    else:
        block_ends, streamed = _streamed(run, pipeline.hop, session, len(classes) * (1 + len(members)))
        latest = np.searchsorted(block_ends, session.ends, side="right")
        outputs = np.vstack([np.full((1, streamed.shape[1]), np.nan), streamed])[latest]
        outputs[session.ends - np.r_[-np.inf, block_ends][latest] >= pipeline.hop] = np.nan
        if dataset.alarm_classes:
            risks = streamed[:, : len(classes)] @ np.isin(classes, dataset.alarm_classes)
            drowsy = np.isin(dataset.classes, dataset.alarm_classes)[session.labels]
            ends_s = session.ends / dataset.rate_hz
            times_s = block_ends / dataset.rate_hz
            drives = (score_drive(times_s, risks, ends_s - dataset.window_s, ends_s, drowsy),)
    own, *of_members = np.split(outputs, 1 + len(members), axis=1)
    return replace(
        label_rows(own, dataset, session), members=dict(zip(members, of_members, strict=True)), drives=drives
    )


def label_rows(probabilities: np.ndarray, dataset: Dataset, session: Session) -> Predictions:
    count = len(session.ends)
    chunks = np.arange(count)
    if dataset.kind == "states":
        chunks = np.unique(session.ends // round(_RELATED_S * dataset.rate_hz), return_inverse=True)[1]
    return Predictions(
        session.labels, probabilities, np.full(count, session.person), np.full(count, ""), chunks
    )


def _streamed(run: Predictor, hop: int, session: Session, outputs: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each block ends, and its outputs. A break resets the short window and keeps the long means."""
    spans = [
        (start, stop - (stop - start) % hop) for start, stop in session.stretches() if stop - start >= hop
    ]
    if not spans:
        return np.empty(0, int), np.empty((0, outputs))
    samples_uv = session.load()
    block_ends = np.concatenate([np.arange(start + hop, stop + 1, hop) for start, stop in spans])
    reset = np.isin(block_ends - hop, [start for start, _ in spans])
    pieces = [samples_uv[:, start:stop] for start, stop in spans]
    return block_ends, run(pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1), reset)


def _at_trials(run: Predictor, pipeline: Pipeline, dataset: Dataset, session: Session) -> np.ndarray:
    samples_uv = session.load()
    blocks = (
        pipeline.warmup_blocks + pipeline.long_blocks + round(_EXTRA_LEAD_S * dataset.rate_hz / pipeline.hop)
    )
    reach = dataset.window if dataset.kind == "epochs" else blocks * pipeline.hop
    starts = np.array([0, *session.breaks])
    firsts = np.maximum(
        starts[np.searchsorted(starts, session.ends - 1, side="right") - 1], session.ends - reach
    )
    at_once = 1 if pipeline.long_blocks else _TRIALS_AT_ONCE  # a reset would not empty a long mean
    outputs = []
    for offset in range(0, len(firsts), at_once):
        spans = zip(firsts[offset : offset + at_once], session.ends[offset : offset + at_once], strict=True)
        pieces = [pipeline.align(samples_uv[:, first:end]) for first, end in spans]
        edges = np.cumsum([0, *(piece.shape[1] // pipeline.hop for piece in pieces)])
        reset = np.isin(np.arange(edges[-1]), edges)
        outputs.append(run(np.concatenate(pieces, axis=1), reset)[edges[1:] - 1])
    return np.concatenate(outputs)
