"""Traces for people to look at, without the offset, drift and mains that would hide the EEG."""

import numpy as np

_TOP_HZ = 30.0
_LOW_PASS_S = 0.25  # a Blackman window this long is 70 dB down from 42 Hz on
_DRIFT_S = 1.0


class DisplayFilter:
    """About 1 to 30 Hz, and an eighth of a second late."""

    def __init__(self, rate_hz: float) -> None:
        half = round(_LOW_PASS_S * rate_hz / 2)
        low = np.sinc(np.arange(-half, half + 1) * min(2 * _TOP_HZ / rate_hz, 1)) * np.blackman(2 * half + 1)
        high = np.full(max(2, round(_DRIFT_S * rate_hz)), -1 / max(2, round(_DRIFT_S * rate_hz)))
        high[0] += 1  # the sample less the mean of the last second
        self._kernel = np.convolve(low / low.sum(), high)
        self._past_uv: np.ndarray | None = None

    def push(self, samples_uv: np.ndarray, after_gap: bool = False) -> np.ndarray:
        """(channels, samples) in, and the same shape out."""
        samples_uv = np.nan_to_num(samples_uv, posinf=0.0, neginf=0.0)
        if not samples_uv.size:
            return samples_uv
        kept = len(self._kernel) - 1
        if after_gap or self._past_uv is None or len(self._past_uv) != len(samples_uv):
            self._past_uv = samples_uv[:, :1].repeat(kept, axis=1)
        joined = np.hstack([self._past_uv, samples_uv])
        self._past_uv = joined[:, -kept:]
        return np.array([np.convolve(row, self._kernel, "valid") for row in joined])
