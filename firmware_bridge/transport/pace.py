"""When a stream's next bytes can first come, from when its earlier ones came. It reads no clock."""

import math

_MEMORY_S = 1.0  # one to two of these are remembered: many bursts, but little drift
_SURPRISE_S = 0.010  # of a forecast's lateness
_SETTLE_S = 1.0  # without a surprise, before forecasts are given again


class Pace:
    """Radios and adapters only ever delay bytes, so the least delayed of recent arrivals shows the sender's clock.

    With a slow sender, forecasts are early, which is safe. A sender that outruns them, such as a
    fast replay or a radio that catches up, gets none.
    """

    def __init__(self, bytes_per_s: float) -> None:
        self._bytes_per_s = bytes_per_s
        self._bytes = 0.0
        self._began_at = self._recently_began_at = math.inf  # when byte 0 would have come, with no delay
        self._forget_at = self._heard_at = -math.inf
        self._settled_at = math.inf

    def note(self, count: int, now: float) -> None:
        """`count` more bytes have come by `now`."""
        self._bytes, self._heard_at = self._bytes + count, now
        began_at = now - self._bytes / self._bytes_per_s
        if began_at < self._began_at - _SURPRISE_S:
            self._settled_at = now + _SETTLE_S
        if now >= self._forget_at:
            self._began_at, self._recently_began_at = self._recently_began_at, math.inf
            self._forget_at = now + _MEMORY_S
        self._began_at = min(self._began_at, began_at)
        self._recently_began_at = min(self._recently_began_at, began_at)

    def note_lost(self, count: float) -> None:
        """`count` bytes were sent, and never came."""
        self._bytes += count

    def due_at(self, count: int) -> float:
        """The earliest that `count` more bytes can have come; minus infinity if there is no telling."""
        if self._heard_at < self._settled_at:
            return -math.inf
        return self._began_at + (self._bytes + count) / self._bytes_per_s
