"""Choose a bounded set of training windows, and compute their features one recording at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edge.stages import RunningMean
from trainer.data.dataset import Dataset
from trainer.methods.ensemble.features import Blocks, FeatureExtractor
from trainer.methods.ensemble.filters import MemberFilters
from trainer.methods.estimation.held_out import inner_folds, thin
from trainer.progress import track

MAX_WINDOWS = 2400  # neighbours in time share their long mean, so more would add cost and little else
BASELINE_S = 90.0
INNER_FOLDS = 3
PAPER_LONG_S = 90.0


@dataclass(frozen=True, eq=False)
class Windows:
    """The windows that a fit uses. Every array has one entry for each, session after session."""

    dataset: Dataset
    session: np.ndarray
    index: np.ndarray  # into the session's own windows
    labels: np.ndarray  # into Dataset.classes
    groups: np.ndarray

    def subsets(self) -> list[np.ndarray]:
        """Masks: everything, then the training part of each inner fold that leaves two classes to learn."""
        everything = np.arange(len(self.labels))
        parts = [everything, *(fit for fit, _ in inner_folds(self.labels, self.groups, INNER_FOLDS))]
        return [np.isin(everything, part) for part in parts if len(set(self.labels[part])) > 1]

    def read(self, extractor: FeatureExtractor, description: str) -> Iterator[tuple[str, Blocks, np.ndarray]]:
        """Each session's person and blocks, and the last block of each of its chosen windows."""
        for number in track(np.unique(self.session), description):
            session = self.dataset.sessions[number]
            blocks = extractor.read(session)
            yield session.person, blocks, blocks.last[self.index[self.session == number]]


def choose_windows(dataset: Dataset, extractor: FeatureExtractor) -> Windows:
    """Windows at which the device would be ready, shared evenly between each person's classes."""
    counts = [len(session.ends) for session in dataset.sessions]
    session = np.repeat(np.arange(len(counts)), counts)
    index = np.concatenate([np.arange(count) for count in counts])
    people = np.unique([s.person for s in dataset.sessions], return_inverse=True)[1]
    labels = dataset.labels
    ready = np.flatnonzero(np.concatenate([extractor.last_blocks(s) >= 0 for s in dataset.sessions]))
    kept = ready[thin((people[session] * len(dataset.classes) + labels)[ready], MAX_WINDOWS)]
    return Windows(dataset, session[kept], index[kept], labels[kept], dataset.groups()[kept])


def measure(
    windows: Windows,
    extractor: FeatureExtractor,
    spatial: MemberFilters,
    rhythms: dict[str, np.ndarray],
    long_mean: RunningMean | None,
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The features behind the model's own filters, and behind each person's.

    Each is a (windows, features) array for every subset that `rhythms` has filters from. The device takes the
    long mean after the reducer; both are linear, so taking it here comes to the same.
    """

    def of_session(person: str, blocks: Blocks, last: np.ndarray) -> np.ndarray:
        own = [spatial.personal[person]] if spatial.personal else []
        paths = [extractor.spectra(matrix) for matrix in (spatial.filters, *own)]
        paths += extractor.powers({name: np.vstack(list(sets)) for name, sets in rhythms.items()})
        x = np.hstack([blocks.through(path).reshape(len(blocks.signal), -1) for path in paths])
        return x[last] if long_mean is None else long_mean.apply(x[:, None], blocks.clock)[last, 0]

    width, subsets = len(spatial.names) * len(extractor.frequencies_hz), len(windows.subsets())
    measured = np.concatenate([of_session(*part) for part in windows.read(extractor, "spectra")])
    spectra, powers = np.hsplit(measured, [width * (2 if spatial.personal else 1)])
    powers = powers.reshape(len(powers), len(rhythms), subsets, -1 if rhythms else 0)
    by_subset = [powers[:, :, index].reshape(len(powers), -1) for index in range(subsets)]
    pooled, personal = (
        [np.hstack([own, part]) for part in by_subset] for own in (spectra[:, :width], spectra[:, -width:])
    )
    return pooled, personal


def subtract_baselines(features_of: list[np.ndarray], windows: Windows, resting: int) -> np.ndarray:
    """Take each person's baseline out of their features, in place. Returns the windows left to train on.

    The windows that play a calibration are a person's first of class `resting`, and at most half of them.
    """
    people = np.array([session.person for session in windows.dataset.sessions])[windows.session]
    kept = np.zeros(len(people), bool)
    limit = max(round(BASELINE_S / windows.dataset.window_s), 1)
    for person in np.unique(people):
        rows = np.flatnonzero((people == person) & (windows.labels == resting))
        if len(baseline := rows[: min(limit, len(rows) // 2)]):
            for x in features_of:
                x[people == person] -= x[baseline].mean(axis=0)
            kept[people == person], kept[baseline] = True, False
    return kept


def usual_long_s(dataset: Dataset) -> float:
    """The paper's long window, or half the time that a state lasts if that is less; none for trials."""
    if dataset.kind != "states":
        return 0.0
    changes = sum(np.count_nonzero(np.diff(session.labels)) for session in dataset.sessions)
    seconds = sum(session.length for session in dataset.sessions) / dataset.rate_hz
    return min(PAPER_LONG_S, seconds / changes / 2) if changes else PAPER_LONG_S
