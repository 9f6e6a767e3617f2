"""Markers from a Lab Streaming Layer stream, put on the samples of any source."""

import logging
import threading
from collections import deque
from typing import Any

from edge.recorder import marks
from edge.recorder.session import SampleClock
from edge.sources.base import Source
from firmware_bridge.protocol.decoding import Chunk
from firmware_bridge.support.errors import InputError
from firmware_bridge.transport.lsl import LSL, find_stream, library

log = logging.getLogger(__name__)

MAX_MARKER_CHARACTERS = 80
_SEARCHES = 4
_ANSWER_S = 3.0
_PULL_S = 0.1
_MOST_WAITING = 1000


class MarkerStream:
    """Listens, on a thread, until it is closed. A sender that stops is looked for again."""

    def __init__(self, port: str) -> None:
        if not port.lower().startswith(LSL):
            raise InputError(f"markers come from an LSL stream; write --markers {LSL}{port}")
        self._name = port[len(LSL) :]
        self.waiting: deque[tuple[float, str]] = deque(
            maxlen=_MOST_WAITING
        )  # (time on LSL's clock here, text)
        self._closing = threading.Event()
        inlet = self._connect(_SEARCHES)
        self._thread = threading.Thread(target=self._listen, args=(inlet,), name="markers", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _connect(self, searches: int) -> Any:
        pylsl, found = library(), find_stream(self._name, "Markers", searches)
        if found.nominal_srate() and found.type().lower() != "markers":
            raise InputError(
                f"{LSL}{self._name} is a signal at {found.nominal_srate():g} Hz; name a stream of markers"
            )
        inlet = pylsl.StreamInlet(found, recover=False, processing_flags=pylsl.proc_clocksync, as_numpy=True)
        try:
            inlet.time_correction(_ANSWER_S)
            inlet.open_stream(_ANSWER_S)
        except RuntimeError as error:
            raise InputError(
                f"{LSL}{self._name} is announced but does not answer; check the firewall"
            ) from error
        return inlet

    def _listen(self, inlet: Any) -> None:
        while not self._closing.is_set():
            try:
                inlet = inlet or self._connect(1)
                values, stamps = inlet.pull_chunk(_PULL_S, min_samples=1)
            except (RuntimeError, InputError):
                if inlet:
                    log.warning("the markers on %s%s have stopped (looking for them again)", LSL, self._name)
                inlet = None
                continue
            texts = (_text(sample[0]) for sample in values.tolist())
            self.waiting.extend(
                (stamp, text) for stamp, text in zip(stamps.tolist(), texts, strict=True) if text
            )


def _text(value: bytes | float) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else f"{value:.15g}"
    text = "".join(letter if letter.isprintable() else " " for letter in text[:MAX_MARKER_CHARACTERS]).strip()
    return f"marker {text}" if text.startswith((marks.ABOUT, marks.LABEL, "BAD")) else text


class MarkedSource(Source):
    """`source`, with each marker as a trigger on the sample that was being taken. That may be in an earlier chunk."""

    def __init__(self, source: Source, markers: MarkerStream) -> None:
        self._source, self._markers = source, markers
        self.amplifier, self.name, self.live = source.amplifier, source.name, source.live
        self.ended, self.problem = source.ended, source.problem
        self._clock, self._now = SampleClock(source.amplifier.rate_hz), library().local_clock
        self._samples = 0  # so far, lost ones included
        self._unbroken_from = 0

    def read(self, samples: int = 1) -> list[Chunk]:
        chunks = self._source.read(samples)
        self.ended, self.problem = self._source.ended, self._source.problem
        if not chunks:
            return chunks
        for chunk in chunks:
            if chunk.restarted:
                self._unbroken_from = self._samples
            self._samples += chunk.lost + chunk.samples_uv.shape[1]
        self._clock.arrived(self._samples, self._now(), any(chunk.restarted for chunk in chunks))
        last, waiting = chunks[-1], self._markers.waiting
        first, triggers = self._samples - last.samples_uv.shape[1], list(last.triggers)
        while waiting and (sample := self._clock.sample_at(waiting[0][0])) < self._samples:
            text = waiting.popleft()[1]
            if sample >= self._unbroken_from:
                triggers.append((sample - first, text))
        return [*chunks[:-1], last._replace(triggers=tuple(triggers))]

    def close(self) -> None:
        self._source.close()
