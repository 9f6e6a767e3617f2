"""ICA with a spectral constraint: a row of band-limited noise is unmixed along with the channels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from trainer.ica import whiten
from trainer.methods.cica.ffdiag import ffdiag

LAGS = 6  # 0 to 5
# The paper's rates are 100 and 160 Hz. Much faster, five samples span too little of a cycle to tell rhythms apart.
LAG_RATE_HZ = 100.0


@dataclass(frozen=True, eq=False)
class Constrained:
    """W and its inverse A. The last column of W and the last row of A belong to the reference."""

    unmixing: np.ndarray  # (components, channels + 1)
    mixing: np.ndarray  # (channels + 1, components)
    converged: bool = True

    @property
    def filters(self) -> np.ndarray:
        """(components, channels). The reference serves only to fit W, so features do not depend on its noise."""
        return self.unmixing[:, :-1]

    @property
    def projection(self) -> np.ndarray:
        """(channels, components), from band powers P to the features f(i) = Σ_j A[ref, j] P(j) A[i, j]."""
        return self.mixing[:-1] * self.mixing[-1]


def lagged_covariances(epochs: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """(lags, channels + 1, channels + 1), averaged over epochs, with the (epochs, samples) reference last.

    The reference's phase means nothing, so its terms use magnitudes. Between channels the phase stays, since
    it carries the signs of the mixing.
    """
    count, channels, samples = epochs.shape
    size = samples + LAGS  # padding keeps the lags from wrapping round
    spectra = fft.rfft(np.concatenate([epochs, reference[:, None]], axis=1), size).transpose(2, 1, 0)
    cross = (spectra @ spectra.conj().transpose(0, 2, 1)).real
    cross[:, channels, :] = cross[:, :, channels] = (np.abs(spectra) * np.abs(spectra[:, -1:])).sum(axis=2)
    return fft.irfft(cross, size, axis=0)[:LAGS] / (count * samples)


def fit_constrained(
    epochs: np.ndarray, labels: np.ndarray, rate_hz: float, band: Sequence[float], seed: int = 0
) -> Constrained:
    """Unmix band-passed (epochs, channels, samples), each class's lagged covariances counting alike."""
    step = max(min(int(rate_hz / max(LAG_RATE_HZ, 3 * band[1])), epochs.shape[2] // (2 * LAGS)), 1)
    epochs, rate_hz = epochs[..., ::step], rate_hz / step
    count, channels, samples = epochs.shape
    noise = np.random.default_rng(seed).normal(size=(count, samples + round(rate_hz)))
    reference = signal.sosfilt(signal.butter(4, band, "bandpass", fs=rate_hz, output="sos"), noise)
    reference = reference[:, -samples:] * epochs.std() / reference.std()
    stack = np.concatenate(
        [
            lagged_covariances(epochs[labels == label], reference[labels == label])
            for label in np.unique(labels)
        ]
    )
    # An orthonormal basis, not a whitening: it only drops the directions that hold no signal.
    directions = whiten(stack[::LAGS, :channels, :channels].mean(axis=0))
    basis = np.zeros((len(directions) + 1, channels + 1))
    basis[:-1, :-1], basis[-1, -1] = directions / np.linalg.norm(directions, axis=1, keepdims=True), 1.0
    unmixing, converged = ffdiag(basis @ stack @ basis.T)
    return Constrained(unmixing @ basis, basis.T @ np.linalg.inv(unmixing), converged)
