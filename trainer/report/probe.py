"""A bounded sample of the training windows, on which the report measures spectra and artefacts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from trainer.data.dataset import Dataset, Session
from trainer.methods.estimation.held_out import spread_over

_MOST_SESSIONS = 10  # each may have to be read from its file again
_MOST_WINDOWS = 400
_MOST_VALUES = 3_000_000
_FEWEST_OF_A_CLASS = 4  # in each session
_HIGHEST_HZ = 45.0  # under the mains


@dataclass(frozen=True, eq=False)
class Probe:
    epochs_uv: np.ndarray  # (windows, channels, lead + window)
    labels: np.ndarray
    people: np.ndarray
    window: int  # samples
    rate_hz: float

    @property
    def windows_uv(self) -> np.ndarray:
        return self.epochs_uv[..., -self.window :]


def take_probe(dataset: Dataset, warmup: int) -> Probe:
    """Windows of every class, each with enough signal before it to make `warmup` samples in all."""
    length = dataset.window if dataset.kind == "epochs" else max(dataset.window, warmup)
    sessions = _spread(dataset)
    budget = min(_MOST_WINDOWS, _MOST_VALUES // (length * len(dataset.channels)))
    each = max(budget // sum(len(set(session.labels)) for session in sessions), _FEWEST_OF_A_CLASS)
    epochs, labels, people = [], [], []
    for session in sessions:
        kept = np.concatenate(
            [spread_over(np.flatnonzero(session.labels == c), each) for c in np.unique(session.labels)]
        )
        epochs.append(replace(session, ends=session.ends[kept]).windows(length))
        labels.append(session.labels[kept])
        people.append(np.full(len(kept), session.person))
    epochs_uv, classes, owners = map(np.concatenate, (epochs, labels, people))
    return Probe(epochs_uv, classes, owners, dataset.window, dataset.rate_hz)


def _spread(dataset: Dataset) -> list[Session]:
    """Whole people where there are several, so that a class is never confused with a person."""
    groups = list(dataset.people.values())
    count = max(round(_MOST_SESSIONS * len(groups) / len(dataset.sessions)), 1)
    chosen = [session for index in spread_over(np.arange(len(groups)), count) for session in groups[index]]
    chosen = [session for session in chosen if len(session.ends)]
    if len(chosen) > 2 * _MOST_SESSIONS:
        chosen = [chosen[index] for index in spread_over(np.arange(len(chosen)), _MOST_SESSIONS)]
    for session in dataset.sessions:
        if set(session.labels) - {label for other in chosen for label in other.labels}:
            chosen.append(session)
    return chosen


def power_spectra(windows_uv: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and µV²/Hz along the last axis."""
    segment = min(round(rate_hz), windows_uv.shape[-1])
    return signal.welch(windows_uv, rate_hz, nperseg=segment)


def spectra_by_class(probe: Probe, filters: np.ndarray) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Frequencies, and for each class the mean level in dB of each component, (components, frequencies)."""
    frequencies, power = power_spectra(filters @ probe.windows_uv, probe.rate_hz)
    shown = (frequencies > 0) & (frequencies <= _HIGHEST_HZ) & (frequencies < 0.45 * probe.rate_hz)
    levels = 10 * np.log10(power[..., shown] + 1e-30)
    return frequencies[shown], {
        int(c): levels[probe.labels == c].mean(axis=0) for c in np.unique(probe.labels)
    }
