"""Where samples come from: a port that is reopened whenever it fails, or a capture of its bytes."""

import logging
import threading
import time
from pathlib import Path
from typing import Protocol, Self

from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.decoding import Chunk
from firmware_bridge.errors import InputError
from firmware_bridge.link import Link

log = logging.getLogger(__name__)

READ_S = 0.25
_REOPEN_AFTER_S = 2.0  # of silence: a board that has restarted waits to be told to stream
_FIRST_SAMPLE_S = 5.0  # opening the port resets an Arduino, which then takes seconds to boot
_BACK_OFF_S = (0.25, 0.5, 1.0, 2.0, 4.0)
_CLOSE_S = 8.0  # longer than any handshake
_CAPTURE_READ_BYTES = 1 << 14
_MOST_FRAMELESS_BYTES = 1 << 22  # minutes of signal; a device such as /dev/zero would never end


class Source(Protocol):
    amplifier: Amplifier
    name: str
    live: bool  # samples come as they are taken, so the clock can measure a gap
    ended: bool  # no more samples will ever come
    problem: str | None  # why none come now, if that is known

    def read(self, samples: int = 1) -> list[Chunk]:
        """About `samples` more samples; fewer, or none, after half a second at most."""

    def close(self) -> None: ...


class PortSource:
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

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


class CaptureSource:
    """A file of the bytes that an amplifier sent, read as fast as it is asked for."""

    live = False
    problem: str | None = None

    def __init__(self, path: Path | str, amplifier: Amplifier) -> None:
        self.amplifier, self.name = amplifier, str(path)
        self.ended = False
        self._decoder = amplifier.decoder()
        self._decoded = False
        try:
            self._file = open(path, "rb", buffering=0)  # noqa: SIM115  (closed by `close`)
        except OSError as error:
            raise InputError(f"cannot read the capture {path}: {error.strerror}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def read(self, samples: int = 1) -> list[Chunk]:
        for _ in range(_MOST_FRAMELESS_BYTES // _CAPTURE_READ_BYTES):
            if self.ended:
                break
            data = self._file.read(_CAPTURE_READ_BYTES)
            self.ended = not data
            if chunks := self._decoder.feed(data) if data else self._decoder.flush():
                self._decoded = True
                return chunks
        if not self._decoded:
            raise InputError(
                f"{self.name} holds no {self.amplifier.name} frames; check --device. A capture is raw serial "
                "bytes: to run a recording such as an EDF file, use `icaedge replay` or `icaedge evaluate`"
            )
        if not self.ended:
            raise InputError(
                f"{self.name} goes on for {_MOST_FRAMELESS_BYTES >> 20} MiB without a {self.amplifier.name} "
                "frame; cut the capture there"
            )
        return []

    def close(self) -> None:
        self._file.close()


def open_source(port: str | None, capture: str | None, amplifier: Amplifier) -> PortSource | CaptureSource:
    """The port if one is named, and otherwise the capture."""
    return CaptureSource(str(capture), amplifier) if port is None else PortSource(port, amplifier)
