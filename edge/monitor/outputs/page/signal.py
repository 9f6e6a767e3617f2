"""The traces and the head map, as signal.js draws them."""

import base64
import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from edge.frontend.display import DisplayFilter
from firmware_bridge.support.electrodes import position

TRACE_S = 5
_SETTLE_S = 1.5  # of the display filter
_TRACE_HZ = 125  # about what a small screen can draw
_TRACE_STEP_UV = 0.25


class Traces:
    """`add` only appends; the work is done when a browser asks, from any thread."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._chunks: deque[np.ndarray] = deque()
        self._held = 0

    def add(self, samples_uv: np.ndarray, after_break: bool = False) -> None:
        if after_break:
            self._chunks.clear()
            self._held = 0
        self._chunks.append(samples_uv)
        self._held += samples_uv.shape[1]
        while self._held - self._chunks[0].shape[1] >= (TRACE_S + _SETTLE_S) * self._rate_hz:
            self._held -= self._chunks.popleft().shape[1]

    def snapshot(self, rows: Sequence[int]) -> dict[str, Any] | None:
        """The last seconds, filtered, as little-endian int16, channel after channel."""
        chunks, rate_hz = list(self._chunks), self._rate_hz
        if not chunks:
            return None
        step = max(1, round(rate_hz / _TRACE_HZ))
        samples = np.hstack(chunks)[list(rows), -round((TRACE_S + _SETTLE_S) * rate_hz) :]
        samples = DisplayFilter(rate_hz).push(samples)[:, -round(TRACE_S * rate_hz) :: step]
        steps = np.clip(np.rint(np.nan_to_num(samples) / _TRACE_STEP_UV), -32767, 32767).astype("<i2")
        data = base64.b64encode(steps.tobytes()).decode()
        return {"rate_hz": rate_hz / step, "seconds": TRACE_S, "step_uv": _TRACE_STEP_UV, "data": data}


def on_the_map(name: str) -> tuple[float, float] | None:
    """Seen from above with the nose up; the ring through Fpz, T7 and Oz has radius 1."""
    place = position(name)
    if place is None:
        return None
    radius, angle = math.acos(min(place[2], 1.0)) / (math.pi / 2), math.atan2(place[0], place[1])
    return round(radius * math.sin(angle), 3), round(radius * math.cos(angle), 3)
