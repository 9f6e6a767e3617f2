"""A streaming amplifier on a serial port."""

import contextlib
import logging
import select
import time

from firmware_bridge.amplifiers import SerialAmplifier
from firmware_bridge.amplifiers.description import warn_once
from firmware_bridge.protocol.decoding import Chunk
from firmware_bridge.transport.pace import Pace
from firmware_bridge.transport.port import READ_TIMEOUT_S, Disconnected, Port

log = logging.getLogger(__name__)

_EARLY_S = 0.002  # waking before bytes are due is how a forecast that is too late gets corrected
_OVERDUE_S = 0.02  # bytes that are later than this are not about to come
_BLIND_NAP_S = 0.012  # with no forecast, this bounds the delay after a block's last byte
_BUFFER_BYTES = 2048  # half of what the system holds for a port; no sleep lets more gather
_FLOOD_BYTES = 1024  # a read this large may come from a sender that would fill the rest during a blind nap
_PAUSE_S = 0.15  # longer than the spacing of any adapter's bursts
_LONGEST_STALL_S = 0.5  # without a counter, a longer silence is taken for a loss
_CYCLE_SHARE = 0.75  # of a counter cycle; a shorter silence cannot have hidden a whole one
_BACKLOG_S = 0.1  # in which bytes that were only held up on the way come in
_RATE_SPAN_S = 10.0
_RATE_TOLERANCE = 0.015  # 250 Hz for 256 Hz, the commonest mistake, is 2.3 %


class Link:
    """Opens `port`, starts the amplifier and reads samples; closing it stops the amplifier.

    Raises a `firmware_bridge.transport.port.LinkError` for whatever may pass by itself. To recover from one, or from
    a long silence, close the link and make another.
    """

    def __init__(self, port: str, amplifier: SerialAmplifier) -> None:
        self.amplifier = amplifier
        self.decoder = amplifier.decoder()
        self.measured_rate_hz: float | None = None  # known after 10 s of unbroken streaming
        if amplifier.scale_warning:
            warn_once(amplifier.scale_warning)
        self._port: Port = amplifier.connect(port)
        self.port = self._port.name or port
        self._failure: OSError | None = None
        self._last_byte_at: float | None = None
        self._quiet_s = 0.0  # since the last byte
        self._pause_s = 0.0  # the longest since the last chunk
        self._bytes_per_s = amplifier.rate_hz * amplifier.bytes_per_sample
        self._pace = Pace(self._bytes_per_s)
        cycle = amplifier.cycle_samples
        self._suspect_s = _CYCLE_SHARE * cycle / amplifier.rate_hz if cycle else _LONGEST_STALL_S
        self._rate_reported = False
        self._rate_since: float | None = None
        self._rate_samples = 0
        try:
            amplifier.start(self._port)
        except BaseException as error:
            with contextlib.suppress(OSError):
                self._port.close()
            if isinstance(error, OSError):
                raise self._disconnected() from error
            raise

    def __enter__(self) -> "Link":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.amplifier.stop(self._port)
        with contextlib.suppress(OSError):
            self._port.close()

    def send(self, command: bytes) -> None:
        """Write to the amplifier; for example a backtick and one byte mark a Cyton's next sample."""
        try:
            self._port.write(command)
        except OSError as error:
            raise self._disconnected() from error

    def read(self, samples: int = 1, timeout_s: float = 0.25) -> list[Chunk]:
        """Wait for `samples` more samples and return all that have come; fewer, or none, after `timeout_s`.

        Ask for as many as the next decision needs: they are then decoded in one go, as soon as they are in.
        A chunk's `lost` includes whole counter cycles, which only the clock shows.
        """
        deadline = time.monotonic() + timeout_s
        chunks: list[Chunk] = []
        while samples > 0 and self._failure is None:
            needed = self.decoder.bytes_needed(samples)
            # The last frame may be here already, waiting for a look at the next. That is worth one read.
            data = self._collect(needed, deadline if samples > 1 else 0.0)
            fresh = self.decoder.feed(data)
            if not data or self._quiet_s > _PAUSE_S:
                fresh += self.decoder.flush()
            if fresh:
                fresh[0] = fresh[0]._replace(lost=fresh[0].lost + self._unseen_loss(fresh))
                self._measure_rate(fresh)
                self._pace.note_lost(self.amplifier.bytes_per_sample * sum(chunk.lost for chunk in fresh))
                chunks += fresh
                samples -= sum(chunk.samples_uv.shape[1] + chunk.lost for chunk in fresh)
            if time.monotonic() >= deadline:
                break
        if self._failure is not None:
            chunks += self.decoder.flush()
            if not chunks:
                raise self._disconnected() from self._failure
        return chunks

    def _collect(self, needed: int, deadline: float) -> bytes:
        """At least `needed` bytes, unless the deadline passes or the stream pauses.

        pyserial's own `read(needed)` would wake for every USB packet, and drop what it has if the port goes.
        """
        port, data = self._port, b""
        try:
            while True:
                slept_s = self._wait(needed - len(data), deadline)
                looked_at = time.monotonic()
                piece = self._take(at_least=1)
                now = time.monotonic()
                if piece:
                    data += piece
                    pause_s, self._quiet_s = self._quiet_s, 0.0
                    # If the stream stopped during the sleep, the bytes that are missing show when.
                    self._last_byte_at = min(max(self._pace.due_at(0), now - slept_s), now)
                    if pause_s >= self._suspect_s:
                        backlog, pause_s = self._backlog(pause_s - len(piece) / self._bytes_per_s)
                        data += backlog
                    self._pause_s = max(self._pause_s, pause_s)
                elif self._last_byte_at is not None:
                    # Only silence that was witnessed counts: a slow caller's bytes wait in the buffer.
                    self._quiet_s = looked_at + READ_TIMEOUT_S - self._last_byte_at
                if len(data) >= needed or (data and self._quiet_s > _PAUSE_S):
                    return data
                if now >= deadline:
                    return data + self._take(at_least=0)
                missing = needed - len(data)
                blind = 0 < len(piece) < _FLOOD_BYTES and now > self._pace.due_at(missing) + _OVERDUE_S
                if blind and (missing := missing - port.in_waiting) > 0:
                    time.sleep(min(missing / self._bytes_per_s, _BLIND_NAP_S))
        except OSError as error:
            self._failure = error
            return data

    def _wait(self, missing: int, deadline: float) -> float:
        """Sleep until `missing` bytes are due, or else until any come. Returns the time slept without listening.

        No sleep is long enough to fill the port's buffer, or to hide the loss of a whole counter cycle.
        """
        if (waiting := self._port.in_waiting) >= missing:
            return 0.0
        now = time.monotonic()
        if self._last_byte_at is not None:
            wake_at = min(
                self._pace.due_at(missing) - _EARLY_S, self._last_byte_at + self._suspect_s, deadline
            )
            sleep_s = min(wake_at - now, (_BUFFER_BYTES - waiting) / self._bytes_per_s)
            if sleep_s > _EARLY_S:
                time.sleep(sleep_s)
                return sleep_s
        until = deadline - READ_TIMEOUT_S  # which the next read adds
        if not waiting and until > now:
            # A port that is no file cannot be waited on, and polls in its `read`.
            with contextlib.suppress(OSError, TypeError, ValueError):
                select.select([self._port], [], [], until - now)  # type: ignore[type-var]
                if self._last_byte_at is not None:
                    self._quiet_s = min(time.monotonic(), until) - self._last_byte_at
        return 0.0

    def _take(self, at_least: int) -> bytes:
        piece = self._port.read(self._port.in_waiting or at_least)
        if piece:
            self._pace.note(len(piece), time.monotonic())
        return piece

    def _backlog(self, behind_s: float) -> tuple[bytes, float]:
        """What follows a long silence at once, and the seconds of the stream that are then still missing.

        A radio or a busy sender holds bytes back and then catches up, which is no loss.
        """
        data, started, missing_s = b"", time.monotonic(), behind_s
        with contextlib.suppress(OSError):  # the next read meets it again
            while missing_s >= self._suspect_s and (waited_s := time.monotonic() - started) < _BACKLOG_S:
                data += self._take(at_least=1)
                missing_s = behind_s + waited_s - len(data) / self._bytes_per_s
        self._last_byte_at, self._rate_since = time.monotonic(), None
        return data, missing_s

    def _unseen_loss(self, chunks: list[Chunk]) -> int:
        """The samples of a pause before `chunks` that their counter does not show."""
        pause_s, self._pause_s = self._pause_s, 0.0
        if pause_s > _PAUSE_S:
            self._rate_since = None
        if pause_s < self._suspect_s or chunks[0].restarted:
            return 0
        unseen = max(0.0, pause_s * self.amplifier.rate_hz - sum(chunk.lost for chunk in chunks))
        cycle = self.amplifier.cycle_samples
        return cycle * int(unseen / cycle + 1 - _CYCLE_SHARE) if cycle else round(unseen)

    def _measure_rate(self, chunks: list[Chunk]) -> None:
        now = time.monotonic()
        if self._rate_since is None or any(chunk.restarted for chunk in chunks):
            self._rate_since, self._rate_samples = now, 0
            return
        self._rate_samples += sum(chunk.samples_uv.shape[1] + chunk.lost for chunk in chunks)
        if now - self._rate_since < _RATE_SPAN_S:
            return
        self.measured_rate_hz = self._rate_samples / (now - self._rate_since)
        nominal = self.amplifier.rate_hz
        if not self._rate_reported and abs(self.measured_rate_hz / nominal - 1) > _RATE_TOLERANCE:
            self._rate_reported = True
            log.warning(
                "the %s on %s sends %.1f samples a second, not %g; unless this is a replay at another speed, "
                "give the true rate with --setting rate_hz=N and train for it",
                *(self.amplifier.name, self.port, self.measured_rate_hz, nominal),
            )

    def _disconnected(self) -> Disconnected:
        """pyserial cannot tell a port that has gone from one whose bytes another reader took."""
        return Disconnected(
            f"the {self.amplifier.name} on {self.port} was disconnected; "
            "check its cable, and that no other program reads the port"
        )
