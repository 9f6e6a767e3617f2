"""A serial port as a source, reopened whenever it fails."""

import logging
import threading
import time

from edge.sources.base import Source
from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.protocol.decoding import Chunk
from firmware_bridge.support.errors import InputError
from firmware_bridge.transport.link import Link

log = logging.getLogger(__name__)

READ_S = 0.25
_REOPEN_AFTER_S = 2.0  # of silence: a board that has restarted waits to be told to stream
_FIRST_SAMPLE_S = 5.0  # opening the port resets an Arduino, which then takes seconds to boot
_BACK_OFF_S = (0.25, 0.5, 1.0, 2.0, 4.0)
_CLOSE_S = 8.0  # longer than any handshake


class PortSource(Source):
    """An amplifier on a port. After any failure it is started again, with back-off, while `read` returns nothing.

    The first chunk after that is marked `restarted`. Unless `patient`, the first attempt is made here and
    its failure is raised.
    """

    live = True
    ended = False

    def __init__(self, port: str, amplifier: Amplifier, patient: bool = False) -> None:
        self.amplifier, self.name = amplifier, port
        self.problem: str | None = None
        self._link: Link | None = None
        self._opened, self._closing = threading.Event(), threading.Event()
        self._opener: threading.Thread | None = None
        self._failures = 0
        self._has_streamed = self._broken = False
        self._give_up_at = 0.0
        self._told: str | None = None
        if patient:
            self._reopen(None)
        else:
            self._adopt(Link(port, amplifier))

    def read(self, samples: int = 1) -> list[Chunk]:
        link = self._link
        if link is None:
            self._opened.wait(READ_S)
            return []
        try:
            chunks = link.read(samples, min(max(READ_S, 1.2 * samples / self.amplifier.rate_hz), 2 * READ_S))
        except InputError as error:
            self._reopen(str(error))
            return []
        if not chunks:
            if time.monotonic() >= self._give_up_at:
                self._reopen(
                    f"the {self.amplifier.name} on {self.name} sends no samples; check its power and --device"
                )
            return chunks
        self._give_up_at = time.monotonic() + _REOPEN_AFTER_S
        if self._broken:
            if self._told:
                log.info("the %s on %s is streaming", self.amplifier.name, self.name)
            chunks[0] = chunks[0]._replace(restarted=self._has_streamed)
            self._broken, self._failures, self.problem, self._told = False, 0, None, None
        self._has_streamed = True
        return chunks

    def close(self) -> None:
        """Stop the amplifier, even one whose handshake is under way."""
        self._closing.set()
        if self._opener:
            self._opener.join(_CLOSE_S)
        link, self._link = self._link, None
        if link:
            link.close()

    def _adopt(self, link: Link) -> None:
        self._give_up_at = time.monotonic() + _FIRST_SAMPLE_S
        self._link = link
        self._opened.set()

    def _reopen(self, problem: str | None) -> None:
        """A handshake can take seconds, during which the caller must go on reporting; hence the thread."""
        old, self._link, self._broken = self._link, None, True
        self._opened.clear()
        if problem:
            self._note(problem)
        self._opener = threading.Thread(target=self._open, args=(old,), name="port opener", daemon=True)
        self._opener.start()

    def _open(self, old: Link | None) -> None:
        if old:
            old.close()
        while True:
            pause_s = _BACK_OFF_S[min(self._failures, len(_BACK_OFF_S)) - 1] if self._failures else 0.0
            if self._closing.wait(pause_s):
                return
            try:
                self._adopt(Link(self.name, self.amplifier))
                return
            except Exception as error:  # whatever it is, the next attempt may fare better
                self._note(str(error))

    def _note(self, problem: str) -> None:
        self._failures += 1
        self.problem = problem
        if problem != self._told:
            log.warning("%s (trying again)", problem)
            self._told = problem
