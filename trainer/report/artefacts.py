"""Whether a model seems to lean on the eyes or on muscles.

Two questions, for each: do the classes differ in that activity? If so, do the model's decisions suffer when that
band is exchanged between windows? The band is exchanged on all channels at once, so spatial filters still work.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal
from scipy.stats import rankdata

from edge.stages.pipeline import Pipeline
from firmware_bridge.support.electrodes import position
from trainer.data.dataset import Dataset
from trainer.report.probe import Probe, power_spectra

EYE_BELOW_HZ, MUSCLE_ABOVE_HZ = 6.0, 20.0  # what is exchanged
_BLINK_HZ = 4.0
_NO_RHYTHM_ABOVE_HZ = 30.0  # on the scalp, power up here is nearly all muscle
_CLEAR_AUC = 0.7
_CLEAR_STANDARD_ERRORS = 3.0  # the best of many channels is tested, so two would be too few
_EYES_FIRST = 0.05  # AUC by which other electrodes may beat those near the eyes
_LEANING = 0.3  # of the model's lead over chance
_SMALLEST_LEAD = 0.1


@dataclass(frozen=True)
class ArtefactEffect:
    source: str  # "eye" or "muscle"
    channel: str  # where the classes differ most
    auc: float  # of that activity alone
    differs: bool
    lead_lost: float | None  # share of the model's lead over chance; None if it was not or could not be tried

    @property
    def leans(self) -> bool:
        return self.differs and self.lead_lost is not None and self.lead_lost >= _LEANING


def find_artefacts(probe: Probe, dataset: Dataset, pipeline: Pipeline) -> list[ArtefactEffect]:
    """A finding for each source that these channels and this rate can show."""
    frequencies, power = power_spectra(probe.windows_uv, probe.rate_hz)
    findings = []
    near = np.array([name in dataset.eog or _near_the_eyes(name) for name in dataset.channels])
    if near.any():
        blinks = np.log(power[..., frequencies <= max(_BLINK_HZ, frequencies[1])].sum(axis=-1) + 1e-30)
        gaze = probe.windows_uv.mean(axis=-1) - probe.epochs_uv[..., : probe.window // 8 + 1].mean(axis=-1)
        auc, clear = _separation(np.stack([blinks, gaze], axis=-1), probe)
        best = int(np.argmax(auc * near))
        differs = bool(clear[best] and auc[best] >= auc.max() - _EYES_FIRST)
        lost = _lead_lost(probe, pipeline, EYE_BELOW_HZ, "lowpass") if differs else None
        findings.append(ArtefactEffect("eye", dataset.channels[best], float(auc[best]), differs, lost))
    off_mains = (np.abs(frequencies - 50) > 3) & (np.abs(frequencies - 60) > 3)
    high = (frequencies > _NO_RHYTHM_ABOVE_HZ) & (frequencies < 0.45 * probe.rate_hz) & off_mains
    if high.any():
        auc, clear = _separation(np.log(power[..., high].sum(axis=-1, keepdims=True) + 1e-30), probe)
        best = int(auc.argmax())
        lost = _lead_lost(probe, pipeline, MUSCLE_ABOVE_HZ, "highpass") if clear[best] else None
        findings.append(
            ArtefactEffect("muscle", dataset.channels[best], float(auc[best]), bool(clear[best]), lost)
        )
    return findings


def _near_the_eyes(channel: str) -> bool:
    """Low on the forehead: from F7 through Fp and AF to F8."""
    place = position(channel)
    return place is not None and place[1] > 0.55 and place[2] < 0.4


def _separation(measures: np.ndarray, probe: Probe) -> tuple[np.ndarray, np.ndarray]:
    """For each channel of (windows, channels, measures): the best AUC of a class against the rest; is it clear?"""
    measures = measures.copy()
    for person in np.unique(probe.people):
        own = probe.people == person
        if len(set(probe.labels[own])) > 1:
            measures[own] -= np.median(measures[own], axis=0)
    ranks, count = rankdata(measures, axis=0), len(measures)
    best, clear = np.full(measures.shape[1], 0.5), np.zeros(measures.shape[1], bool)
    for label in np.unique(probe.labels):
        members = np.count_nonzero(probe.labels == label)
        distance = np.abs(ranks[probe.labels == label].mean(axis=0) - (count + 1) / 2).max(axis=-1) / (
            count - members
        )
        error = np.sqrt((count + 1) / (12 * members * (count - members)))  # of Mann and Whitney's statistic
        best = np.maximum(best, 0.5 + distance)
        clear |= distance > max(_CLEAR_AUC - 0.5, _CLEAR_STANDARD_ERRORS * error)
    return best, clear


def _lead_lost(probe: Probe, pipeline: Pipeline, edge_hz: float, kind: str) -> float | None:
    def lead(epochs_uv: np.ndarray) -> float:
        right = pipeline.run_epochs(epochs_uv)[:, 0].argmax(axis=1) == probe.labels
        return float(np.mean([right[probe.labels == c].mean() for c in classes])) - 1 / len(classes)

    classes = np.unique(probe.labels)
    if (before := lead(probe.epochs_uv)) < _SMALLEST_LEAD or edge_hz >= probe.rate_hz / 2:
        return None
    centred = probe.epochs_uv - probe.epochs_uv[..., :1]
    sos = signal.butter(4, edge_hz, kind, fs=probe.rate_hz, output="sos")
    band = signal.sosfiltfilt(sos, centred, padlen=min(centred.shape[-1] - 1, round(probe.rate_hz / 2)))
    partner, random = np.arange(len(band)), np.random.default_rng(0)
    for person in np.unique(probe.people):
        own = np.flatnonzero(probe.people == person)
        partner[own] = (
            random.permutation(own) if len(set(probe.labels[own])) > 1 else random.choice(len(band), len(own))
        )
    return float(np.clip(1 - lead(centred - band + band[partner]) / before, 0, 1))
