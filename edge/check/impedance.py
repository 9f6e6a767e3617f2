"""A Cyton's electrode impedances, as OpenBCI's own software finds them.

The converter drives a small alternating current through each electrode. The tone's amplitude, divided by that
current, less the board's own resistor, is the impedance. Only the tone is measured here, and not the whole signal's
size, so that mains and EEG do not count as impedance.
"""

import dataclasses
import time

import numpy as np

from edge.sources.connection import Connection
from firmware_bridge.amplifiers.cyton import SERIES_OHMS, TEST_HZ, TEST_UA, Cyton

_SETTLE_S, _MEASURE_S = 0.5, 1.5
_PATIENCE_S = 6.0
_BESIDE_HZ = np.array([-5, -4, -3, 3, 4, 5])
_CLEAR_TIMES = 4.0  # of the amplitude beside the tone
_LEAST_OHMS = SERIES_OHMS / 2  # a smaller tone has not even passed the resistor


def measure(connection: Connection, cyton: Cyton) -> list[float | None]:
    """Ohms on each input, or None where it is railed or carries no clear tone. The current is off afterwards."""
    wanted = round((_SETTLE_S + _MEASURE_S) * cyton.rate_hz)
    samples_uv = np.empty((cyton.channels, 0))
    with connection.open(dataclasses.replace(cyton, test_current=True)) as source:
        deadline = time.monotonic() + _PATIENCE_S
        while samples_uv.shape[1] < wanted and time.monotonic() < deadline:
            for chunk in source.read(wanted - samples_uv.shape[1]):
                if chunk.restarted or not samples_uv.size:
                    samples_uv = chunk.samples_uv
                    continue
                bridge = np.linspace(samples_uv[:, -1], chunk.samples_uv[:, 0], chunk.lost + 2, axis=1)
                samples_uv = np.hstack([samples_uv, bridge[:, 1:-1], chunk.samples_uv])
    if samples_uv.shape[1] < wanted:
        return [None] * cyton.channels
    return impedances(samples_uv[:, round(_SETTLE_S * cyton.rate_hz) : wanted], cyton)


def impedances(samples_uv: np.ndarray, cyton: Cyton) -> list[float | None]:
    """From (inputs, samples) µV that were taken with the current on."""
    t, taper = np.arange(samples_uv.shape[1]) / cyton.rate_hz, np.hanning(samples_uv.shape[1])
    waves = taper[:, None] * np.exp(2j * np.pi * np.outer(t, TEST_HZ + np.append(0, _BESIDE_HZ)))
    amplitudes_uv = 2 * np.abs((samples_uv - samples_uv.mean(axis=1, keepdims=True)) @ waves) / taper.sum()
    ohms, (low, high) = amplitudes_uv[:, 0] / TEST_UA, cyton.rails_uv
    clear = (amplitudes_uv[:, 0] > _CLEAR_TIMES * np.median(amplitudes_uv[:, 1:], axis=1)) & (
        ohms > _LEAST_OHMS
    )
    clear &= ((low < samples_uv) & (samples_uv < high)).all(axis=1)
    return [max(float(one) - SERIES_OHMS, 0.0) if ok else None for one, ok in zip(ohms, clear, strict=True)]
