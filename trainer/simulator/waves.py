"""The time courses of the simulator's sources. Each is (samples,) with a root mean square near 1."""

from collections.abc import Callable

import numpy as np
from scipy import fft

_ENVELOPE_HZ = 0.5
_DRIFT_S = 60.0  # between changes of direction


class Waves:
    def __init__(self, samples: int, rate_hz: float, rng: np.random.Generator) -> None:
        self._samples, self._rate_hz, self._rng = samples, rate_hz, rng
        self._length = fft.next_fast_len(samples, real=True)
        self._hz = fft.rfftfreq(self._length, 1 / rate_hz).astype(np.float32)

    def _noise(self, amplitude: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        shape = amplitude(self._hz)
        shape[0] = 0
        spectrum = self._rng.standard_normal(2 * len(shape), np.float32).view(np.complex64) * shape
        return fft.irfft(spectrum, self._length)[: self._samples] * self._length / (2 * np.linalg.norm(shape))

    def pink(self) -> np.ndarray:
        """Power falls as 1/f above 1 Hz, and faster above 30 Hz."""
        return self._noise(lambda hz: (1 + hz**2) ** -0.25 * (1 + (hz / 30) ** 2) ** -0.5)

    def rhythm(self, centre_hz: float) -> np.ndarray:
        return self._noise(lambda hz: np.exp(-0.5 * ((hz - centre_hz) / 0.9) ** 2))

    def waxing(self) -> np.ndarray:
        """A slow envelope. It makes a source heavy-tailed, as real ones are, and so separable by ICA."""
        spread = 0.45
        return np.exp(spread * self._noise(lambda hz: np.exp(-((hz / _ENVELOPE_HZ) ** 2))) - spread**2)

    def drift(self) -> np.ndarray:
        step = _DRIFT_S * self._rate_hz
        turns = np.arange(-self._rng.uniform(0, step), self._samples + step, step)
        return np.interp(np.arange(self._samples), turns, self._rng.standard_normal(len(turns)))

    def white(self) -> np.ndarray:
        return self._rng.standard_normal(self._samples, np.float32)

    def mains(self, hz: float) -> np.ndarray:
        """Nothing above half the sampling rate, which an amplifier's own filter would remove."""
        phase = 2 * np.pi * hz * np.arange(self._samples) / self._rate_hz + self._rng.uniform(0, 2 * np.pi)
        return np.sqrt(2) * np.sin(phase) * (hz < self._rate_hz / 2)

    def blinks(self, drowsiness: np.ndarray) -> np.ndarray:
        """Peaks near 1, every 4 s or so. They last longer in a drowsy driver."""
        return self._bumps(4.0, lambda start: 0.3 + 0.3 * drowsiness[start])

    def muscle(self) -> np.ndarray:
        """Bursts of fast noise, about one in 40 s."""
        fast = self._noise(lambda hz: (hz / 25) ** 4 / (1 + (hz / 25) ** 4))
        return fast * self._bumps(40.0, lambda _: self._rng.uniform(0.5, 2.0))

    def _bumps(self, every_s: float, length_s: Callable[[int], float]) -> np.ndarray:
        wave, start = np.zeros(self._samples, np.float32), 0
        while (start := start + round(self._rng.exponential(every_s) * self._rate_hz)) < self._samples:
            bump = self._rng.uniform(0.7, 1.3) * np.hanning(round(length_s(start) * self._rate_hz))
            wave[start : start + len(bump)] = bump[: self._samples - start]
            start += len(bump)
        return wave
