"""One decision, and its JSON line."""

import json
from dataclasses import dataclass
from typing import Any

OK = "ok"
WARMING_UP = "warming_up"
BAD_SIGNAL = "bad_signal"
NO_SIGNAL = "no_signal"
STATES = (OK, WARMING_UP, BAD_SIGNAL, NO_SIGNAL)


@dataclass(frozen=True, slots=True)
class Decision:
    """What the model says at `t` seconds of signal. `label` and `p` are None unless `state` is "ok".

    `reason` says why the state is not "ok", `bad_channels` maps each faulty channel to its fault,
    and `command` is the label on the one decision at which it passes the threshold and the dwell time.
    """

    t: float
    state: str
    label: str | None = None
    p: dict[str, float] | None = None
    reason: str | None = None
    bad_channels: dict[str, str] | None = None
    command: str | None = None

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
        return fields

    def to_json(self) -> str:
        return json.dumps(self.to_dict())
