"""Turn a run of confident decisions into one command."""

import math

from firmware_bridge.support.errors import InputError


class DwellTrigger:
    """Issues a label once it has kept a probability of `threshold` for `dwell_s`, and once only."""

    def __init__(self, threshold: float = 0.0, dwell_s: float = 0.0) -> None:
        if not 0 <= threshold <= 1:
            raise InputError(f"the threshold is a probability from 0 to 1, not {threshold}")
        if not 0 <= dwell_s < math.inf:
            raise InputError(f"the dwell time must be 0 or more seconds, not {dwell_s}")
        self._threshold, self._dwell_s = threshold, dwell_s
        self._held: str | None = None
        self._due = math.inf

    def reset(self) -> None:
        self._held = None

    def update(self, t: float, label: str, probability: float) -> str | None:
        if probability < self._threshold:
            self._held = None
            return None
        if label != self._held:
            self._held, self._due = label, t + self._dwell_s - 1e-9  # t is a rounded quotient
        if t < self._due:
            return None
        self._due = math.inf
        return label
