"""What the last seconds of signal show: each channel's spectrum, and how each pair agrees.

*Agreement* is the mean cosine of the phase difference between two channels' short spectra, from 2 to 25 Hz. It is
near their correlation, but neither one large artefact nor the colour of a noise can sway it.
"""

from functools import cache

import numpy as np

from edge.frontend.quality import mains_waves

WINDOW_S, RECENT_S = 6.0, 1.5  # by chance, agreement over these is 0 ± 0.055 and 0 ± 0.11
EEG, BLINK, ALPHA, SHAPE = 0, 1, 3, slice(2, 5)  # the columns of `Agreement.powers`

_TICK_S = 0.5  # two frames of this length, overlapping by half
_BAND_HZ = (1.5, 25.0)
_POWER_BANDS_HZ = ((3, 25), (3, 7), (0, 5), (5, 13), (13, 25))


class Agreement:
    """A window that moves on by one *tick* of about half a second."""

    def __init__(self, count: int, rate_hz: float, hop: int) -> None:
        self._tick_blocks = max(1, round(_TICK_S * rate_hz / hop))
        self.tick_s = self._tick_blocks * hop / rate_hz
        self.window = max(4, int(WINDOW_S / self.tick_s + 0.5))
        self.recent = max(1, round(RECENT_S / self.tick_s))
        self.ticks = 0
        self._basis, self._bands = _spectra(rate_hz, self._tick_blocks * hop)
        white = (self._basis**2).sum(axis=0) @ self._bands[:, SHAPE]
        self.white_shape = white / white.sum()
        self._span = np.zeros((count, len(self._basis)))
        self._due = -(-len(self._basis) // hop)
        self._live = np.ones(count)
        self._products = np.zeros((self.window, 2, count, count))
        self._powers = np.zeros((self.window, count, len(_POWER_BANDS_HZ)))
        self._both = np.zeros((2, count, self._basis.shape[1]))
        self._total = np.zeros((2, count, count))
        self.blind = False  # half the channels or more were dead in the tick just ended, so it was left out

    def take(
        self, block_uv: np.ndarray, dead: list[int], after_gap: bool, good: np.ndarray
    ) -> np.ndarray | None:
        """At each tick, the channels' (channels, parts) spectra. The `good` channels make the average reference."""
        span, hop = self._span, block_uv.shape[1]
        if dead:
            block_uv = block_uv.copy()
            block_uv[dead], self._live[dead] = span[dead, -1:], 0.0
        if after_gap:
            span += block_uv[:, :1] - span[:, -1:]
        span[:, :-hop] = span[:, hop:]
        span[:, -hop:] = block_uv
        self._due, self.blind = self._due - 1, False
        if self._due:
            return None
        live, self._live, self._due = self._live, np.ones(len(span)), self._tick_blocks
        self.blind = bool(2 * np.count_nonzero(live) <= len(live))
        if self.blind:
            return None
        spectra, used, both = span.dot(self._basis) * live[:, None], live * good, self._both
        both[0] = spectra
        both[1] = (spectra - used.dot(spectra) / max(np.count_nonzero(used), 1)) * used[:, None]
        phases = both.view(complex)
        phases /= np.abs(phases) * phases.shape[2] ** 0.5 + 1e-9
        slot = self.ticks % self.window
        self._total -= self._products[slot]
        self._total += np.matmul(both, both.transpose(0, 2, 1), out=self._products[slot])
        self._powers[slot] = (spectra * spectra).dot(self._bands)
        self.ticks += 1
        return spectra

    def over_window(self) -> np.ndarray:
        """(2, channels, channels): as measured, and on the average reference. Zero for a dead channel."""
        sizes = np.maximum(self._total.diagonal(axis1=1, axis2=2), 1e-3) ** -0.5
        return self._total * sizes[:, :, None] * sizes[:, None, :]

    def of_late(self) -> np.ndarray:
        """The same over the last 1.5 s."""
        return self._products.take(self._last(self.recent), axis=0).sum(axis=0) / self.recent

    def powers(self, ticks: int) -> np.ndarray:
        """(ticks, channels, bands) µV² for the last ticks, as far as there are any; the latest first."""
        return self._powers.take(self._last(max(1, min(ticks, self.ticks, self.window))), axis=0)

    def _last(self, ticks: int) -> list[int]:
        return [(self.ticks - back) % self.window for back in range(1, ticks + 1)]


def median(values: np.ndarray) -> np.ndarray:
    """Along the first axis; the upper of two middle values. `np.median` takes ten times as long."""
    return np.sort(values, axis=0)[len(values) // 2]


@cache
def _spectra(rate_hz: float, frame: int) -> tuple[np.ndarray, np.ndarray]:
    """A (span, parts) basis of two Hann frames' spectra, and the (parts, bands) weights that give powers in µV²."""
    n, shift = np.arange(frame), frame // 2
    hz = np.arange(1, frame // 2) * rate_hz / frame
    hz = hz[(hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])]
    waves = np.hanning(frame + 2)[1:-1, None] * np.exp(-2j * np.pi * np.outer(n, hz) / rate_hz)
    ramp = np.linspace(-1, 1, frame)
    mains = [wave * ramp**degree for wave in mains_waves(rate_hz, frame) for degree in range(3)]
    unwanted = np.array([ramp**0, ramp, *mains])
    waves -= np.linalg.pinv(unwanted, rcond=1e-9) @ (unwanted @ waves)
    basis = np.hstack([np.pad(waves, ((start, shift - start), (0, 0))) for start in (0, shift)])
    bands = np.array([(hz > low) & (hz <= high) for low, high in _POWER_BANDS_HZ], float).T / 2
    basis = np.ascontiguousarray(basis * np.sqrt(2 / 0.375) / frame)  # 0.375 is the mean square of the taper
    return basis.view(float), np.tile(bands.repeat(2, axis=0), (2, 1))
