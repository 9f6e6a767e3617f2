"""A decision with the alarm's answer to it: all that the outputs are told."""

from dataclasses import dataclass, field
from typing import Any

from edge.monitor.alarm import ALARM, FAULT, NONE
from edge.streaming.decision import NO_SIGNAL, OK, Decision


@dataclass(frozen=True, slots=True)
class Report:
    decision: Decision
    alarm: str
    risk: float | None = None  # the highest of any armed model
    acknowledged: bool = False
    armed: bool = True
    escalation: int = 0
    advice: str | None = None  # for the driver
    cause: int = 0  # the place of the model that `alarm` comes from
    levels: dict[str, str] = field(default_factory=dict)  # each model's own, by name

    @property
    def decisions(self) -> list[Decision]:
        """Each model's own."""
        return list(self.decision.models.values()) if self.decision.models else [self.decision]

    @property
    def watching(self) -> bool:
        """The one condition under which an output may look as if all were well."""
        return (
            self.armed
            and self.alarm == NONE
            and all(one.state == OK and one.trusted for one in self.decisions)
        )

    @property
    def repaired(self) -> dict[str, str]:
        return self.decision.repaired or {}

    @property
    def bad_channels(self) -> dict[str, str]:
        return {name: fault for one in self.decisions for name, fault in (one.bad_channels or {}).items()}

    def line(self) -> dict[str, Any]:
        line: dict[str, Any] = self.decision.to_dict() | {"alarm": self.alarm}
        for name, own in line.get("models", {}).items():
            own["alarm"] = self.levels.get(name, self.alarm)
        if not self.armed:
            line["armed"] = False
        rare = ("acknowledged", "escalation", "advice", "bad_channels")
        return line | {key: value for key in rare if (value := getattr(self, key))}


def breakdown(last: Report | None, reason: str) -> Report:
    """What follows `last` when the monitor itself fails: a fault, unless an alarm stands."""
    last = last or Report(Decision(0.0, NO_SIGNAL), FAULT)
    decision = Decision(last.decision.t, NO_SIGNAL, reason=reason)
    alarm, advice = (
        (ALARM, last.advice) if last.alarm == ALARM else (FAULT, "The monitor has stopped working")
    )
    return Report(decision, alarm, None, False, last.armed, last.escalation, advice, last.cause)
