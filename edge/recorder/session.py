"""One recording: check the contact, then store samples while a protocol runs."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edge.frontend.quality import Quality, describe
from edge.recorder.bdf import BdfWriter, SignalInfo
from edge.recorder.protocols import Position, Script
from edge.recorder.wearer import Wearer
from edge.sources.base import Source
from firmware_bridge.protocol.decoding import Chunk
from firmware_bridge.support.errors import InputError

log = logging.getLogger(__name__)

SILENCE_S = 20.0  # without samples, after which the recording ends
_BLOCK_S = 0.25  # of the contact check, as in the monitor
_GOOD_S = 2.0  # unbroken good contact that starts the recording
_UNATTENDED_S = 30.0  # of bad contact, when nobody is at the keys to mend or overrule it
_TURN_S = 0.05
_ARRIVALS = 100  # about 5 s, over which two crystals drift apart by far less than a sample


@dataclass
class Outcome:
    seconds: float = 0.0
    lost_samples: int = 0
    breaks: int = 0  # of unknown length
    clipped: int = 0
    bad_share: dict[str, float] = field(default_factory=dict)  # of the time, by channel
    problem: str | None = None  # why it ended early, unless the user stopped it


class SampleClock:
    """Which sample is being taken at a given time.

    Samples arrive in bursts, and never early. So the arrival that was least late tells the offset best.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._origins_s: deque[float] = deque(maxlen=_ARRIVALS)

    def arrived(self, stored: int, time_s: float, after_break: bool = False) -> None:
        if after_break:
            self._origins_s.clear()
        self._origins_s.append(time_s - stored / self._rate_hz)

    def sample_at(self, time_s: float) -> int:
        return round((time_s - min(self._origins_s, default=time_s)) * self._rate_hz)


class Contact:
    """The quality check, on samples however they are cut."""

    def __init__(self, signal: SignalInfo, rails_uv: tuple[float, float]) -> None:
        self._hop = max(8, round(_BLOCK_S * signal.rate_hz))
        self._block_s = self._hop / signal.rate_hz
        self._quality = Quality(signal.channels, signal.rate_hz, self._hop, rails_uv)
        self._waiting = np.empty((len(signal.channels), 0))
        self.faults: dict[str, str] = {}
        self.good_s = self.seen_s = 0.0
        self.bad_blocks: Counter[str] = Counter()

    def take(self, chunk: Chunk) -> None:
        if chunk.restarted:
            self._waiting = self._waiting[:, :0]
            self._quality.reset()
        self._waiting = np.hstack([self._waiting, chunk.samples_uv])
        while self._waiting.shape[1] >= self._hop:
            self.faults = self._quality.check(self._waiting[:, : self._hop])
            self._waiting = self._waiting[:, self._hop :]
            self.good_s = 0.0 if self.faults else self.good_s + self._block_s
            self.seen_s += self._block_s
            self.bad_blocks.update(self.faults.keys())

    def bad_share(self) -> dict[str, float]:
        return {name: blocks * self._block_s / self.seen_s for name, blocks in self.bad_blocks.most_common()}

    def __str__(self) -> str:
        count = len(self._waiting)
        return f"contact {count - len(self.faults)}/{count}  {describe(self.faults)}".strip()


class Recorder:
    """Records the wired inputs of `source`. Either step ends cleanly once `stopped()` is true."""

    def __init__(
        self, source: Source, signal: SignalInfo, wearer: Wearer, stopped: Callable[[], bool]
    ) -> None:
        self._source, self._signal, self._wearer, self._stopped = source, signal, wearer, stopped
        self._rows = [source.amplifier.inputs.index(name) for name in signal.channels]
        self._heard_at = time.monotonic()

    def wait_for_contact(self) -> None:
        """Until every channel has been good for 2 s, or the wearer presses a key. Nothing is stored."""
        contact, wearer = Contact(self._signal, self._source.amplifier.rails_uv), self._wearer
        wearer.cue("Checking the contact" + ("; any key starts regardless" if wearer.can_press else ""))
        trouble = ""
        while contact.good_s < _GOOD_S and not (self._stopped() or wearer.presses()):
            for chunk in self._read(_TURN_S * self._signal.rate_hz):
                contact.take(chunk)
            trouble = describe(contact.faults) or trouble
            wearer.status(str(contact) if contact.seen_s else "waiting for samples")
            if silence := self._silence():
                raise InputError(silence)
            if contact.seen_s > _UNATTENDED_S and not wearer.can_press and not contact.good_s:
                raise InputError(
                    f"no good contact in {_UNATTENDED_S:g} s: {trouble}. Mend it, mark an unused input "
                    "with - in --wiring, or record regardless with --no-check"
                )

    def record(self, path: Path, script: Script) -> Outcome:
        outcome, rate_hz = Outcome(), self._signal.rate_hz
        contact = Contact(self._signal, self._source.amplifier.rails_uv)
        try:
            with BdfWriter(path, self._signal) as writer:
                self._run(script, writer, contact, outcome)
                outcome.seconds = writer.samples / rate_hz
        except OSError as error:
            kept = "all but its last second is kept" if path.exists() else "nothing was recorded"
            raise InputError(f"cannot write {path}: {error.strerror or error}; {kept}") from error
        outcome.clipped, outcome.bad_share = writer.clipped, contact.bad_share()
        if writer.dropped_annotations:
            log.warning("%d triggers came faster than the file can hold them", writer.dropped_annotations)
        return outcome

    def _run(self, script: Script, writer: BdfWriter, contact: Contact, outcome: Outcome) -> None:
        rate_hz, wearer = self._signal.rate_hz, self._wearer
        clock = SampleClock(rate_hz)
        of_total = "" if script.length == math.inf else f" of {script.length / rate_hz:.0f} s"
        while writer.samples < script.length and not (self._stopped() or outcome.problem):
            wanted = min(script.due, script.length) - writer.samples
            chunks = self._read(min(wanted, _TURN_S * rate_hz))
            arrival_s, breaks = time.monotonic(), outcome.breaks
            for chunk in chunks:
                contact.take(chunk)
                _store(chunk, writer, script.length, outcome)
            if not chunks:
                outcome.problem = self._silence()
                wearer.status(f"NO SIGNAL  {self._source.problem or ''}")
                continue
            clock.arrived(writer.samples, arrival_s, outcome.breaks > breaks)
            now_s = time.monotonic()
            turn = script.turn(Position(writer.samples, clock.sample_at(now_s), now_s, wearer.presses()))
            if turn.cue:
                wearer.cue(turn.cue, turn.sound)
            for mark in turn.marks:
                writer.annotate(*mark)
            wearer.status(f"{writer.samples // rate_hz:.0f} s{of_total}  {contact}")

    def _read(self, samples: float) -> list[Chunk]:
        chunks = self._source.read(max(1, int(samples)))
        if chunks:
            self._heard_at = time.monotonic()
        return [chunk._replace(samples_uv=chunk.samples_uv[self._rows]) for chunk in chunks]

    def _silence(self) -> str | None:
        if self._source.ended or time.monotonic() - self._heard_at > SILENCE_S:
            return self._source.problem or f"no data for {SILENCE_S:g} s on {self._source.name}"
        return None


def _store(chunk: Chunk, writer: BdfWriter, length: float, outcome: Outcome) -> None:
    if (chunk.lost or chunk.restarted) and 0 < writer.samples < length:
        before = writer.samples
        writer.gap(None if chunk.restarted else chunk.lost)
        outcome.lost_samples += chunk.lost
        outcome.breaks += writer.samples == before
    room = int(max(0, min(length - writer.samples, chunk.samples_uv.shape[1])))
    for index, code in chunk.triggers:
        if index < room:
            writer.annotate(str(code), writer.samples + index)
    writer.write(chunk.samples_uv[:, :room])
