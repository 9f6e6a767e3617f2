"""Write a trip from a thread of its own, so that a slow or full disk never reaches the decision loop."""

import contextlib
import json
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Mapping
from datetime import datetime
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from edge.recorder.bdf import BdfWriter, Signal, sync_folder
from edge.recorder.header import check_channels
from edge.trip import store
from edge.version import VERSION
from firmware_bridge.errors import InputError

log = logging.getLogger(__name__)

MIN_MB = 1
_FLUSH_S = 0.4  # with EEG records of 1 s, this keeps what a crash can cost under 2 s
_RETRY_S = 10.0
_CLOSE_S = 5.0
_MAX_WAITING = 8192  # entries: minutes of a stalled disk, in a few MB
_PARTS_IN_CAP = 16  # the cap deletes whole parts, so each is a small share of it
_MAX_PART_BYTES = 64_000_000


class TripLog:
    """One trip in `folder`. Its methods only queue: none blocks, and none raises for the disk's sake.

    `about` heads the decisions (the model's name, its `alarm_classes`, whether it is `simulated`).
    EEG is stored only after `record_eeg`.
    """

    def __init__(self, folder: Path | str, about: Mapping[str, Any], max_mb: float = 1000) -> None:
        if not MIN_MB <= max_mb < float("inf"):
            raise InputError(f"the trip log's size cap is {max_mb} MB, but must be at least {MIN_MB} MB")
        self._files = _Files(Path(folder), int(max_mb * 1e6), dict(about))
        self._waiting: deque[tuple[str, Any]] = deque()
        self._wake, self._closing = threading.Event(), False
        self._wants_eeg = self._eeg_broken = False
        self._retry_at = 0.0
        self.dropped = 0  # decisions and blocks that found the queue full
        self.problem: str | None = None  # why nothing is being written now
        self._thread = threading.Thread(target=self._run, name="trip log", daemon=True)
        self._thread.start()

    @property
    def path(self) -> Path | None:
        """The trip's own folder, once something has been written."""
        return self._files.trip

    def describe(self, about: Mapping[str, Any]) -> None:
        """The model has changed."""
        self._waiting.append(("about", dict(about)))

    def decision(self, line: Mapping[str, Any]) -> None:
        """A decision line, as the monitor prints it."""
        self._offer("decision", line)

    def record_eeg(self, signal: Signal) -> None:
        """Store the samples that follow. Call again if the amplifier's channels or rate change."""
        check_channels(signal.channels)
        self._wants_eeg = True
        self._waiting.append(("signal", signal))

    def samples(self, samples_uv: np.ndarray, lost: int = 0, restart: bool = False) -> None:
        """(channels, samples), which follow `lost` missing samples, or a break of unknown length."""
        if self._wants_eeg:
            block = (np.array(samples_uv), lost, restart or self._eeg_broken)
            self._eeg_broken = not self._offer("samples", block)

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(_CLOSE_S)
        if self._thread.is_alive():
            log.warning("the disk does not answer, so the trip log may lack its end")

    def _offer(self, kind: str, value: Any) -> bool:
        if len(self._waiting) >= _MAX_WAITING:
            self.dropped += 1
            return False
        self._waiting.append((kind, value))
        if len(self._waiting) == _MAX_WAITING // 8:  # a sped-up replay
            self._wake.set()
        return True

    def _run(self) -> None:
        last = False
        while not last:
            self._wake.wait(_FLUSH_S)
            self._wake.clear()
            last = self._closing
            self._store([self._waiting.popleft() for _ in range(len(self._waiting))])
        self._files.close()

    def _store(self, entries: list[tuple[str, Any]]) -> None:
        writing = bool(entries) and time.monotonic() >= self._retry_at
        for kind, value in [*entries, ("flush", None)]:
            if kind == "about":
                self._files.about = value
            elif kind == "signal":
                self._files.signal = value
            elif writing:
                writing = self._write(kind, value)
        if writing and self.problem:
            log.info("the trip log is being written again")
            self.problem = None

    def _write(self, kind: str, value: Any) -> bool:
        try:
            if kind == "decision":
                self._files.add_decision(value)
            elif kind == "samples":
                self._files.add_samples(*value)
            else:
                self._files.flush()
        except (OSError, InputError) as error:
            if not self.problem:
                log.warning("the trip log is paused, and the monitor carries on: %s", error)
            self.problem = str(error)
            self._retry_at = time.monotonic() + _RETRY_S
            self._files.close()
            return False
        return True


class _Files:
    """The open parts of a trip. After `close`, the next entry opens new ones."""

    def __init__(self, folder: Path, max_bytes: int, about: dict[str, Any]) -> None:
        self.about = about
        self.signal: Signal | None = None
        self.trip: Path | None = None
        self._folder = folder
        self._part_bytes = min(max_bytes // _PARTS_IN_CAP, _MAX_PART_BYTES)
        # Two parts are open, and each may overshoot by a record.
        self._closed_bytes = max_bytes - 4 * self._part_bytes
        self._started = datetime.now().astimezone().isoformat(timespec="seconds")
        self._numbers = {"decisions": 0, "eeg": 0}
        self._decisions: FileIO | None = None
        self._headed: dict[str, Any] | None = None
        self._lines = bytearray()
        self._eeg: BdfWriter | None = None
        self._alarm = "none"

    def add_decision(self, line: Mapping[str, Any]) -> None:
        if self._decisions and self._decisions.tell() + len(self._lines) >= self._part_bytes:
            self.flush()
            self._close_decisions()
        if not self._decisions:
            path = self._next_part("decisions")
            self._decisions, self._headed = FileIO(path, "x"), None
            sync_folder(path.parent)
        if self._headed is not self.about:
            self._headed = self.about
            heading = {store.FORMAT_KEY: store.FORMAT_VERSION, "icaedge": VERSION, "started": self._started}
            self._add_line(heading | self.about)
        self._add_line(line)
        alarm = line.get("alarm", "none")
        if alarm != self._alarm and self._eeg:
            self._eeg.annotate(f"alarm:{alarm}")
        self._alarm = alarm

    def add_samples(self, samples_uv: np.ndarray, lost: int, restart: bool) -> None:
        assert self.signal
        if self._eeg and (self._eeg.signal != self.signal or self._eeg.size >= self._part_bytes):
            self._close_eeg()
        if not self._eeg:
            self._eeg = BdfWriter(self._next_part("eeg"), self.signal)
        if lost or restart:
            self._eeg.gap(0 if restart else lost)
        self._eeg.write(samples_uv)

    def flush(self) -> None:
        if self._decisions and self._lines:
            while self._lines:
                del self._lines[: self._decisions.write(self._lines)]
            os.fsync(self._decisions.fileno())

    def close(self) -> None:
        for step in (self.flush, self._close_decisions, self._close_eeg):
            with contextlib.suppress(OSError):
                step()

    def _add_line(self, fields: Mapping[str, Any]) -> None:
        self._lines += json.dumps(fields, separators=(",", ":"), default=str).encode() + b"\n"

    def _close_decisions(self) -> None:
        file, self._decisions, self._lines = self._decisions, None, bytearray()
        if file:
            empty = not file.tell()
            file.close()
            if empty:  # or a full disk would gain an empty file with each try
                os.unlink(str(file.name))

    def _close_eeg(self) -> None:
        writer, self._eeg = self._eeg, None
        if writer:
            writer.close()

    def _next_part(self, kind: str) -> Path:
        if not (self.trip and self.trip.is_dir()):
            self.trip = store.new_trip(self._folder)
            sync_folder(self._folder)
            log.info("logging this trip in %s", self.trip)
        in_use = [
            store.part_path(self.trip, other, self._numbers[other])
            for other in self._numbers
            if other != kind
        ]
        store.trim(self._folder, self._closed_bytes, self.trip, in_use)
        self._numbers[kind] += 1
        return store.part_path(self.trip, kind, self._numbers[kind])
