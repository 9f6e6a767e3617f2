"""A change of sampling rate that leaves an amplifier's large offsets alone."""

from fractions import Fraction
from functools import cache

import numpy as np

_HALF_LENGTH = 16  # zero crossings on each side of the low-pass filter's centre
_KAISER_BETA = 8.0  # 80 dB in the stop band


def rate_ratio(from_hz: float, to_hz: float) -> Fraction:
    """Exact for the usual rates; for a measured one, near enough that events stay on their samples."""
    return Fraction(to_hz / from_hz).limit_denominator(max(4096, round(from_hz / to_hz)))


def resampled_length(samples: int, ratio: Fraction) -> int:
    return -(-samples * ratio.numerator // ratio.denominator)


def resample(samples: np.ndarray, ratio: Fraction) -> np.ndarray:
    """Along the last axis, with no delay; the first sample keeps its time."""
    if ratio == 1:
        return samples
    length = resampled_length(samples.shape[-1], ratio)
    if samples.shape[-1] < 2:
        return np.repeat(samples, length, axis=-1)
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    return resample_poly(samples, up, down, axis=-1, window=_low_pass(up, down), padtype="antireflect")


@cache
def _low_pass(up: int, down: int) -> np.ndarray:
    from scipy.signal import firwin

    longer = max(up, down)
    taps = firwin(2 * _HALF_LENGTH * longer + 1, 1 / longer, window=("kaiser", _KAISER_BETA))
    # Branches of unequal gain would turn an offset of 100 mV into a tone larger than the EEG.
    for branch in range(up):
        taps[branch::up] /= taps[branch::up].sum() * up
    return taps
