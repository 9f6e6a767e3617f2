"""What the monitor tells its outputs, and what an output must offer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edge.monitor.alarm import ALARM, FAULT
from edge.streaming.decision import NO_SIGNAL, Decision
from firmware_bridge.amplifiers import Amplifier


@dataclass(frozen=True, slots=True)
class Report:
    """A decision with the alarm policy's answer to it."""

    decision: Decision
    alarm: str
    risk: float | None = None
    muted: bool = False  # a fault that the driver has acknowledged

    def line(self) -> dict[str, Any]:
        return self.decision.to_dict() | {"alarm": self.alarm}


def breakdown(last: Report | None, reason: str) -> Report:
    """What follows `last` when the monitor itself fails: a fault, unless an alarm stands."""
    decision = Decision(last.decision.t if last else 0.0, NO_SIGNAL, reason=reason)
    return Report(decision, ALARM if last and last.alarm == ALARM else FAULT)


@dataclass(frozen=True)
class Setup:
    """The model and the amplifier in use. `rows` are the amplifier's rows for the model's `channels`."""

    model: str
    digest: str
    method: str
    simulated: bool
    classes: tuple[str, ...]
    alarm_classes: tuple[str, ...]
    channels: tuple[str, ...]
    rows: tuple[int, ...]
    amplifier: Amplifier
    raise_at: float


@dataclass(frozen=True)
class Controls:
    """What an output may do to the monitor, from any thread. `problems` are shown on the live page."""

    acknowledge: Callable[[], None]
    problems: dict[str, str] = field(default_factory=dict)


class Output:
    """Override what is needed. A method may raise: that is reported, and the next call is made all the same.

    With a `backlog`, calls come from a thread of the output's own and may block; it then misses the oldest
    calls beyond that many. That thread also sends a fault if the decision loop hangs. Without a backlog,
    calls come from the decision loop and must not block.
    """

    backlog = 0
    wants_samples = False

    def begin(self, setup: Setup) -> None:
        """Called before the first report, and again when the model changes."""

    def send(self, report: Report) -> None:
        """Called for each decision."""

    def samples(self, samples_uv: np.ndarray, lost_before: int | None) -> None:
        """All of the amplifier's channels, after `lost_before` missing ones; None is a break of unknown length."""

    def close(self) -> None:
        """The monitor is stopping."""
