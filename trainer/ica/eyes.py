"""Find the independent components that the eyes make, and remove them with one matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.signal import butter, sosfilt, sosfiltfilt, welch

from firmware_bridge.support.electrodes import nearest, position
from trainer.figures import Figure, ScalpMaps
from trainer.ica import fit_ica

ICA_BAND_HZ = (1.0, 40.0)
ICA_COMPONENTS = 20  # the eyes are always among the strongest sources
ICA_SAMPLES = 12_000
EYE_BAND_TOP_HZ = 8.0
# A component is an eye's when it follows an eye reference, is slow, and peaks at the front of the head.
MIN_CORRELATION = 0.5
MIN_CORRELATION_ALONE = 0.7  # where the montage cannot show that it peaks at the front
MIN_SLOW_SHARE = 0.6  # of the power up to 20 Hz, the part up to 5 Hz
FRONT = 0.5  # towards the nose on the unit sphere: the F row and forwards
MAX_REMOVED = 3  # blinks, vertical and horizontal movements


@dataclass(frozen=True, eq=False)
class EyeCleaning:
    matrix: np.ndarray  # (EEG channels, EEG channels); the identity when nothing was removed
    notes: list[str]
    figures: list[Figure]
    converged: bool = True


def eye_cleaner(
    stretches: Sequence[np.ndarray] | np.ndarray,
    channels: Sequence[str],
    rate_hz: float,
    eog: Sequence[str] = (),
    seed: int = 0,
) -> EyeCleaning:
    """Fit on unfiltered (channels, samples) stretches, whose rows named in `eog` are eye electrodes.

    Those serve only to recognise the components, so the device needs none.
    """
    is_eeg = np.array([name not in eog for name in channels])
    names = [name for name in channels if name not in eog]
    identity = np.eye(len(names))
    signal = np.concatenate([_band_pass(stretch, rate_hz) for stretch in stretches], axis=1)
    eeg = signal[is_eeg]
    references = _electrode_references(signal[~is_eeg], [name for name in channels if name in eog])
    references |= frontal_references(eeg, names)
    references = {name: row for name, row in references.items() if np.any(row)}
    if not references:
        reason = "there is no EOG channel and no frontal electrode to recognise the eyes by"
        return EyeCleaning(identity, [f"Eye cleaning removed nothing: {reason}"], [])

    unmixing = fit_ica(eeg, "picard", seed, n_components=ICA_COMPONENTS, max_samples=ICA_SAMPLES)
    sources = unmixing.filters @ eeg
    correlations = _slow_correlations(sources, np.array(list(references.values())), rate_hz)
    best = correlations.max(axis=1)
    front = np.array([_is_frontal(name) for name in names])
    if front.any():
        placed = front[np.abs(unmixing.maps).argmax(axis=1)] & (best >= MIN_CORRELATION)
    else:
        placed = best >= MIN_CORRELATION_ALONE
    is_eye = placed & (_slow_share(sources, rate_hz) >= MIN_SLOW_SHARE)
    # At least half of the directions stay, or a four-channel headband would be left with nothing.
    removed = [k for k in np.argsort(-best) if is_eye[k]][: min(MAX_REMOVED, len(sources) // 2)]
    if not removed:
        note = "Eye cleaning removed nothing: no component looked like blinks or eye movements"
        return EyeCleaning(identity, [note], [], unmixing.converged)

    followed = [list(references)[index] for index in correlations.argmax(axis=1)]
    captions = {f"IC{k + 1}: r = {best[k]:.2f} with {followed[k]}": unmixing.maps[k] for k in removed}
    note = f"Eye cleaning removed {len(removed)} of {len(sources)} components ({'; '.join(captions)})"
    return EyeCleaning(
        identity - unmixing.maps[removed].T @ unmixing.filters[removed],
        [note],
        [ScalpMaps("Eye components removed", captions, "Subtracted from the signal before anything else.")],
        unmixing.converged,
    )


def _is_frontal(name: str) -> bool:
    place = position(name)
    return place is not None and bool(place[1] > FRONT)


def _electrode_references(rows: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    """Each eye electrode, and the difference of each pair, which cancels the brain activity they share."""
    references = dict(zip(names, rows, strict=True))
    return references | {f"{a}−{b}": references[a] - references[b] for a, b in combinations(names, 2)}


def frontal_references(eeg: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    """Fp1+Fp2 for blinks and F7−F8 for glances, or the nearest frontal electrodes."""
    frontal = {name: row for name, row in zip(names, eeg, strict=True) if _is_frontal(name)}
    if not frontal:
        return {}
    fp1, fp2, f7, f8 = (str(nearest(site, frontal)) for site in ("Fp1", "Fp2", "F7", "F8"))
    blinks = "+".join(dict.fromkeys((fp1, fp2)))
    glances = {} if f7 == f8 else {f"{f7}−{f8}": frontal[f7] - frontal[f8]}
    return {blinks: frontal[fp1] + frontal[fp2]} | glances


def _band_pass(stretch: np.ndarray, rate_hz: float) -> np.ndarray:
    band = (ICA_BAND_HZ[0], min(ICA_BAND_HZ[1], 0.45 * rate_hz))
    sections = butter(2, band, "bandpass", fs=rate_hz, output="sos")
    padding = min(round(rate_hz), stretch.shape[1] - 1)
    return sosfiltfilt(sections, stretch - stretch[:, :1], padlen=padding, padtype="even")


def _slow_correlations(sources: np.ndarray, references: np.ndarray, rate_hz: float) -> np.ndarray:
    """(sources, references) of |r| in the band where the eyes are."""
    slow = sosfilt(butter(4, EYE_BAND_TOP_HZ, fs=rate_hz, output="sos"), np.vstack([sources, references]))
    return np.abs(np.corrcoef(slow)[: len(sources), len(sources) :])


def _slow_share(sources: np.ndarray, rate_hz: float) -> np.ndarray:
    frequencies, power = welch(sources, rate_hz, nperseg=min(round(2 * rate_hz), sources.shape[1]))
    return power[:, frequencies <= 5].sum(axis=1) / power[:, frequencies <= 20].sum(axis=1)
