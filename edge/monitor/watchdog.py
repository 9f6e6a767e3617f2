"""Tell systemd that the monitor is up and that its decision loop still turns (sd_notify).

Outside a service every call does nothing. No call blocks or raises.
"""

import contextlib
import math
import os
import socket
import time
from collections.abc import Callable, Mapping

_FEEDS_PER_TIMEOUT = 4  # systemd asks for two; four forgives a late turn of the loop


class Watchdog:
    def __init__(
        self, environment: Mapping[str, str] = os.environ, clock: Callable[[], float] = time.monotonic
    ) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address  # @ means abstract
        timeout_us = environment.get("WATCHDOG_USEC", "")
        for_us = environment.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        watched = for_us and timeout_us.isdecimal() and int(timeout_us) > 0
        self._interval_s = int(timeout_us) / 1e6 / _FEEDS_PER_TIMEOUT if watched else math.inf
        self._due = -math.inf if watched else math.inf
        self._clock = clock

    def ready(self) -> None:
        """The model is loaded and the outputs are open. The amplifier need not be there yet."""
        self._send("READY=1")

    def feed(self) -> None:
        """Call on every turn of the decision loop, and from nowhere else."""
        now = self._clock()
        if now >= self._due and self._send("WATCHDOG=1"):
            self._due = now + self._interval_s

    def status(self, text: str) -> None:
        """One line for `systemctl status`."""
        self._send("STATUS=" + " ".join(text.split()))

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> bool:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(message.encode(errors="replace"), self._address)
                return True
        return False
