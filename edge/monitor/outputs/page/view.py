"""What the page shows. The decision loop only appends; the work is done when a browser asks."""

import base64
import math
import time
from collections import deque
from typing import Any

import numpy as np

from edge.monitor.outputs.base import Report, Setup
from edge.streaming.decision import NO_SIGNAL
from firmware_bridge.support.electrodes import position

TREND_S = 300
TRACE_S = 5
_TRACE_HZ = 125  # about what a small screen can draw
_TRACE_STEP_UV = 0.25
_HOLD_S = 1.5  # a fault stays on the head map long enough to be seen
_OVERDUE_S = 3.0


class View:
    def __init__(self, problems: dict[str, str]) -> None:
        self._problems = problems
        self._setup: Setup | None = None
        self._latest: tuple[Report, float] | None = None
        self._trend: deque[tuple[int, float | None, str]] = deque(maxlen=TREND_S)
        self._faults: dict[str, tuple[str, float]] = {}
        self._chunks: deque[np.ndarray] = deque()
        self._held = 0

    def begin(self, setup: Setup) -> None:
        self._setup = setup

    def add_report(self, report: Report) -> None:
        self._latest = report, time.monotonic()
        decision = report.decision
        for channel, fault in (decision.bad_channels or {}).items():
            self._faults[channel] = fault, decision.t
        if not self._trend or self._trend[-1][0] < int(decision.t):
            value = report.risk if report.risk is not None else decision.p and max(decision.p.values())
            self._trend.append(
                (int(decision.t), round(value, 2) if isinstance(value, float) else None, report.alarm)
            )

    def add_samples(self, samples_uv: np.ndarray, lost_before: int | None) -> None:
        assert self._setup
        if lost_before is None:
            self._chunks.clear()
            self._held = 0
        self._chunks.append(samples_uv)
        self._held += samples_uv.shape[1]
        while self._held - self._chunks[0].shape[1] >= TRACE_S * self._setup.amplifier.rate_hz:
            self._held -= self._chunks.popleft().shape[1]

    def snapshot(self) -> dict[str, Any]:
        """Called from the server's threads, so it works on copies."""
        setup, latest = self._setup, self._latest
        if setup is None:
            return {"decision": None}
        report, at = latest or (None, time.monotonic())
        overdue = time.monotonic() - at > _OVERDUE_S
        live = report is not None and report.decision.state != NO_SIGNAL and not overdue
        since = report.decision.t - _HOLD_S if report else 0.0
        faults = {name: fault for name, (fault, t) in self._faults.copy().items() if t >= since}
        return {
            "decision": report.line() if report and not overdue else None,
            "overdue": overdue,
            "muted": bool(report and report.muted),
            "model": setup.model,
            "device": setup.amplifier.name,
            "simulated": setup.simulated,
            "alarm_classes": setup.alarm_classes,
            "raise_at": setup.raise_at,
            "problems": list(self._problems.copy().values()),
            "channels": [
                {
                    "name": name,
                    "at": _on_the_map(name),
                    "contact": faults.get(name, "good") if live else "unknown",
                }
                for name in setup.channels
            ],
            "trend_s": TREND_S,
            "trend": list(self._trend),
            "traces": self._traces(setup) if live else None,
        }

    def _traces(self, setup: Setup) -> dict[str, Any] | None:
        """The last seconds without offset and drift, as little-endian int16, channel after channel."""
        chunks, rate_hz = list(self._chunks), setup.amplifier.rate_hz
        if not chunks:
            return None
        step = max(1, round(rate_hz / _TRACE_HZ))
        samples = np.hstack(chunks)[list(setup.rows), -round(TRACE_S * rate_hz) :]
        count = samples.shape[1] // step
        if count < 2:
            return None
        samples = samples[:, -count * step :].reshape(len(samples), count, step).mean(axis=2)
        ramp = np.linspace(-1, 1, count)
        samples -= samples.mean(axis=1, keepdims=True)
        samples -= np.outer(samples @ ramp / (ramp @ ramp), ramp)
        steps = np.clip(np.rint(np.nan_to_num(samples) / _TRACE_STEP_UV), -32767, 32767).astype("<i2")
        data = base64.b64encode(steps.tobytes()).decode()
        return {"rate_hz": rate_hz / step, "seconds": TRACE_S, "step_uv": _TRACE_STEP_UV, "data": data}


def _on_the_map(name: str) -> tuple[float, float] | None:
    """Seen from above with the nose up; the ring through Fpz, T7 and Oz has radius 1."""
    place = position(name)
    if place is None:
        return None
    radius, angle = math.acos(min(place[2], 1.0)) / (math.pi / 2), math.atan2(place[0], place[1])
    return round(radius * math.sin(angle), 3), round(radius * math.cos(angle), 3)
