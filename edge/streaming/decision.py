"""One decision, and its JSON line."""

import json
from dataclasses import dataclass, replace
from typing import Any

OK = "ok"
WARMING_UP = "warming_up"
BAD_SIGNAL = "bad_signal"
NO_SIGNAL = "no_signal"
STATES = (OK, WARMING_UP, BAD_SIGNAL, NO_SIGNAL)
_OWN = ("state", "label", "p", "reason")  # the fields that each of several models has in the line


@dataclass(frozen=True, slots=True)
class Decision:
    """What the model says at `t` seconds of signal. `label` and `p` are None unless `state` is "ok".

    `reason` says why the state is not "ok", `bad_channels` maps each faulty channel to its fault,
    and `command` is the label on the one decision at which it passes the threshold and the dwell time.
    With several models, `models` holds each one's own decision by name, and the other fields are the first's.
    """

    t: float
    state: str
    label: str | None = None
    p: dict[str, float] | None = None
    reason: str | None = None
    bad_channels: dict[str, str] | None = None
    command: str | None = None
    models: "dict[str, Decision] | None" = None

    def to_dict(self) -> dict[str, Any]:
        """The fields of the decision line, rounded as they are printed."""
        p = self.p and {name: round(value, 4) for name, value in self.p.items()}
        fields: dict[str, Any] = {"t": round(self.t, 4), "state": self.state, "label": self.label, "p": p}
        if self.reason is not None:
            fields["reason"] = self.reason
        if self.bad_channels:
            fields["bad_channels"] = self.bad_channels
        if self.command is not None:
            fields["command"] = self.command
        if self.models:
            lines = {name: one.to_dict() for name, one in self.models.items()}
            fields["models"] = {name: {k: line[k] for k in _OWN if k in line} for name, line in lines.items()}
        return fields

    def to_json(self) -> str:
        return json.dumps(self.to_dict())


def joined(decisions: dict[str, Decision]) -> Decision:
    """The one line for several models' decisions, given by name."""
    return replace(next(iter(decisions.values())), models=decisions)
