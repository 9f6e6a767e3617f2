"""The alarm policy: a state machine over decisions and their times. It reads no clock."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields

from edge.streaming.decision import BAD_SIGNAL, NO_SIGNAL, OK, Decision
from firmware_bridge.support.errors import InputError

NONE = "none"
WARNING = "warning"
ALARM = "alarm"
FAULT = "fault"
LEVELS = (NONE, WARNING, ALARM, FAULT)

_LONGEST_STEP_S = 0.5  # one decision after a pause is one decision's worth of evidence
_TICK_S = 1e-6  # sums of block lengths carry rounding error


@dataclass(frozen=True)
class AlarmSettings:
    """The risk is the summed probability of the model's alarm classes."""

    raise_at: float = 0.6  # a risk from here up is evidence
    clear_at: float = 0.4  # a risk from here down is calm
    warning_s: float = 2.0  # evidence needed for a warning
    alarm_s: float = 6.0  # evidence needed for an alarm
    clear_s: float = 3.0  # unbroken calm that ends either, and so their least duration
    snooze_s: float = 10.0  # quiet after an acknowledgement
    fault_s: float = 1.0  # bad signal this long after the last good decision is a fault
    blind_s: float = 10.0  # so is this much more time without decisions than with

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 <= (value := getattr(self, field.name)) < math.inf:
                raise InputError(f"{field.name} must be a number from 0 up, not {value}")
        if not self.clear_at < self.raise_at <= 1:
            raise InputError(
                f"clear_at ({self.clear_at}) must be below raise_at ({self.raise_at}), and that at most 1"
            )
        if self.alarm_s < self.warning_s:
            raise InputError(f"alarm_s ({self.alarm_s}) must be at least warning_s ({self.warning_s})")


def risk(decision: Decision, alarm_classes: Iterable[str]) -> float | None:
    p = decision.p
    return None if p is None else sum(p.get(name, 0.0) for name in alarm_classes)


class AlarmPolicy:
    """Feed it every decision in order. `level` is the signal; `muted` marks an acknowledged fault."""

    def __init__(self, settings: AlarmSettings | None = None) -> None:
        self.settings = settings or AlarmSettings()
        self.muted = False
        self._standing = NONE
        self._faulty = False
        self._evidence_s = self._calm_s = self._blind_s = self._unwatched_s = 0.0
        self._t: float | None = None
        self._quiet_until = -math.inf

    @property
    def level(self) -> str:
        return FAULT if self._faulty and self._standing != ALARM else self._standing

    def update(self, t: float, state: str, risk: float | None) -> str:
        """Take the decision at `t` seconds, whose risk is None unless its state is "ok"."""
        elapsed = 0.0 if self._t is None else max(t - self._t, 0.0)
        self._t = t
        if state == OK and risk is not None:
            self._faulty, self.muted, self._blind_s = False, False, 0.0
            self._unwatched_s = max(self._unwatched_s - elapsed, 0.0)
            if t >= self._quiet_until:
                self._weigh(risk, min(elapsed, _LONGEST_STEP_S))
        else:
            # Evidence is kept: a nodding head disturbs the electrodes, and must not start the count again.
            self._calm_s = 0.0
            self._blind_s += elapsed
            patience = {NO_SIGNAL: 0.0, BAD_SIGNAL: self.settings.fault_s}.get(state, self.settings.blind_s)
            self._faulty |= self._blind_s + _TICK_S >= patience
            # Glitches that are each too short to be a fault can still leave the driver mostly unwatched.
            self._unwatched_s = min(self._unwatched_s + elapsed, self.settings.blind_s)
            self._faulty |= self._unwatched_s + _TICK_S >= self.settings.blind_s
        return self.level

    def acknowledge(self) -> str:
        """End a warning or an alarm for `snooze_s`. A fault falls silent, but stands until it is mended."""
        if self.level == FAULT:
            self.muted = True
        elif self._standing != NONE and self._t is not None:
            self._standing, self._evidence_s, self._calm_s = NONE, 0.0, 0.0
            self._quiet_until = self._t + self.settings.snooze_s
        return self.level

    def _weigh(self, risk: float, step_s: float) -> None:
        settings = self.settings
        self._calm_s = self._calm_s + step_s if risk <= settings.clear_at else 0.0
        if risk >= settings.raise_at:
            self._evidence_s += step_s
            if self._evidence_s + _TICK_S >= settings.alarm_s and self._standing != NONE:
                self._standing = ALARM
            elif self._evidence_s + _TICK_S >= settings.warning_s and self._standing == NONE:
                self._standing = WARNING
        elif self._standing == NONE:
            self._evidence_s = max(self._evidence_s - step_s, 0.0)
        elif risk <= settings.clear_at and self._calm_s + _TICK_S >= settings.clear_s:
            self._standing, self._evidence_s = NONE, 0.0
