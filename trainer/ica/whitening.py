"""Projection onto the directions in which the signal really varies."""

import numpy as np

from firmware_bridge.support.errors import InputError

# An average reference stored in 16 bits leaves rounding noise at about 1e-8 of the strongest direction's
# variance; the weakest real direction of 64-channel EEG is near 1e-5.
RANK_TOLERANCE = 1e-7
# The strongest direction is compared through this cap on a channel's variance, in medians, so that one
# loose electrode cannot push the real directions under the tolerance.
LOUDEST_CHANNEL = 100.0


def whiten(covariance: np.ndarray, n_components: int | None = None) -> np.ndarray:
    """The (components, channels) matrix that gives unit, uncorrelated rows, strongest direction first.

    Directions that hold no signal (flat or duplicated channels, an average reference) are left out.
    """
    power = np.diag(covariance)
    if not np.all(np.isfinite(covariance)):
        raise InputError("the signal holds NaN or infinite values; remove those stretches or channels")
    if not np.any(power > 0):
        raise InputError("every channel is flat, so there is nothing to unmix; check the recording")
    variances, directions = np.linalg.eigh(covariance)
    variances, directions = variances[::-1], directions[:, ::-1]
    strongest = min(variances[0], np.minimum(power, LOUDEST_CHANNEL * np.median(power[power > 0])).sum())
    rank = int(np.sum(variances > max(RANK_TOLERANCE * strongest, 1e-13 * variances[0])))
    kept = min(rank, n_components or rank)
    rows = directions[:, :kept].T  # their signs depend on the LAPACK build
    return rows * peak_signs(rows) / np.sqrt(variances[:kept, None])


def inverse_root(covariance: np.ndarray) -> np.ndarray:
    """Whitening that turns back to the channels, so that row `i` still means electrode `i` for every person."""
    rows = whiten(covariance) if covariance.any() else covariance[:0]
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).T @ rows


def peak_signs(rows: np.ndarray) -> np.ndarray:
    """(rows, 1): the sign of each row's largest entry."""
    return np.sign(np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1))
