"""A live source, whose connection is made again whenever it fails."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Protocol

from edge.sources.base import Source
from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.protocol.decoding import Chunk
from firmware_bridge.support.errors import InputError

log = logging.getLogger(__name__)

READ_S = 0.25
_REOPEN_AFTER_S = 2.0  # of silence: a board that has restarted waits to be told to stream
_BACK_OFF_S = (0.25, 0.5, 1.0, 2.0, 4.0)
_CLOSE_S = 8.0  # longer than any handshake


class NotAsPromised(InputError):
    """What has come cannot be made into what the source was expected to send."""


class Feed(Protocol):
    """One connection. Making it or reading it raises an `InputError` when it fails."""

    first_sample_s: float  # how long its samples may take to start
    remedy: str  # for silence

    def read(self, samples: int, timeout_s: float) -> list[Chunk]: ...

    def close(self) -> None: ...


class ReconnectingSource(Source):
    """After any failure, `connect` is called again, with back-off, while `read` returns nothing.

    The first chunk after that is marked `restarted`. Unless `patient`, the first attempt is made here and
    its failure is raised. `read` raises only `NotAsPromised`, and only before the first sample: a fresh start
    can then fit the models to what is really there, which no further attempt would.
    """

    live = True
    ended = False

    def __init__(self, name: str, amplifier: Amplifier, connect: Callable[[], Feed], patient: bool) -> None:
        self.amplifier, self.name, self._connect = amplifier, name, connect
        self._called = name if name == amplifier.name else f"the {amplifier.name} on {name}"
        self.problem: str | None = None
        self._feed: Feed | None = None
        self._opened, self._closing = threading.Event(), threading.Event()
        self._opener: threading.Thread | None = None
        self._failures = 0
        self._has_streamed = self._broken = False
        self._give_up_at = 0.0
        self._told: str | None = None
        self._refusal: NotAsPromised | None = None
        if patient:
            self._reopen(None)
        else:
            self._adopt(connect())

    def read(self, samples: int = 1) -> list[Chunk]:
        feed = self._feed
        if feed is None:
            self._opened.wait(READ_S)
            if self._refusal:
                raise self._refusal
            return []
        try:
            chunks = feed.read(samples, min(max(READ_S, 1.2 * samples / self.amplifier.rate_hz), 2 * READ_S))
        except InputError as error:
            self._reopen(str(error))
            return []
        if not chunks:
            if time.monotonic() >= self._give_up_at:
                self._reopen(f"{self._called} sends no samples; {feed.remedy}")
            return chunks
        self._give_up_at = time.monotonic() + _REOPEN_AFTER_S
        if self._broken:
            if self._told:
                log.info("%s is streaming", self._called)
            chunks[0] = chunks[0]._replace(restarted=self._has_streamed)
            self._broken, self._failures, self.problem, self._told = False, 0, None, None
        self._has_streamed = True
        return chunks

    def close(self) -> None:
        """Stop the amplifier, even one whose handshake is under way."""
        self._closing.set()
        if self._opener:
            self._opener.join(_CLOSE_S)
        feed, self._feed = self._feed, None
        if feed:
            feed.close()

    def _adopt(self, feed: Feed) -> None:
        self._give_up_at = time.monotonic() + feed.first_sample_s
        self._feed = feed
        self._opened.set()

    def _reopen(self, problem: str | None) -> None:
        """A handshake can take seconds, during which the caller must go on reporting; hence the thread."""
        old, self._feed, self._broken = self._feed, None, True
        self._opened.clear()
        if problem:
            self._note(problem)
        self._opener = threading.Thread(target=self._open, args=(old,), name="source opener", daemon=True)
        self._opener.start()

    def _open(self, old: Feed | None) -> None:
        if old:
            old.close()
        while True:
            pause_s = _BACK_OFF_S[min(self._failures, len(_BACK_OFF_S)) - 1] if self._failures else 0.0
            if self._closing.wait(pause_s):
                return
            try:
                self._adopt(self._connect())
                return
            except Exception as error:  # whatever it is, the next attempt may fare better
                if isinstance(error, NotAsPromised) and not self._has_streamed:
                    self._refusal = error
                    return
                self._note(str(error))

    def _note(self, problem: str) -> None:
        self._failures += 1
        self.problem = problem
        if problem != self._told:
            log.warning("%s (trying again)", problem)
            self._told = problem
