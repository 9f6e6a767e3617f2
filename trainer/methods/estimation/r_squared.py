"""Where on the scalp and in the spectrum the classes differ."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from trainer.methods.estimation.tangent_filters import TINY, class_centres

SEGMENT_S = 0.5


def r_squared(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The share of the variance of (epochs, ...) that the class explains; for two classes, Pearson's r²."""
    _, counts = np.unique(labels, return_counts=True)
    centred = values - values.mean(axis=0)
    between = np.tensordot(counts, class_centres(centred, labels) ** 2, axes=1)
    total = (centred**2).sum(axis=0)
    return np.divide(between, total, out=np.zeros_like(total), where=total > 1e-20 * (values**2).sum(axis=0))


def spectra(windows: np.ndarray, rate_hz: float, band: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies about 1 Hz apart in the band, and the Welch power (epochs, rows, frequencies) at them."""
    segment = min(round(SEGMENT_S * rate_hz), windows.shape[-1])
    frequencies, power = signal.welch(windows, rate_hz, nperseg=segment, nfft=max(round(rate_hz), segment))
    distance = np.abs(frequencies - np.clip(frequencies, band[0], band[1]))
    inside = distance <= distance.min() + 1e-9
    return frequencies[inside], power[..., inside] + TINY
