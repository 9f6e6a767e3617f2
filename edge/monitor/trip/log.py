"""Write a trip: every decision, and on request the EEG. A full or missing disk only pauses it."""

import contextlib
import json
import logging
import math
import os
import time
from collections.abc import Callable, Mapping
from datetime import datetime
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from edge.monitor.trip import store
from edge.recorder.bdf import BdfWriter, SignalInfo
from edge.recorder.header import check_channels
from firmware_bridge.support.atomic import sync_folder
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.version import VERSION

log = logging.getLogger(__name__)

MIN_MB = 1
_SYNC_S = 0.5  # bounds what a power cut costs, and spares the card a write for each decision
_RETRY_S = 10.0
_PARTS_IN_CAP = 16  # the cap deletes whole parts, so each is a small share of it
_MAX_PART_BYTES = 64_000_000


class TripLog:
    """One trip in `folder`, as an output of the monitor: it waits for the disk, but never raises for it.

    `about` heads the decisions: the `model`'s name, its `method`, its `alarm_classes`, its `raise_at`,
    and whether it is `simulated`; with several, `models` lists the same for each. `max_mb` caps all trips in
    the folder together. EEG is stored only after `record_eeg`.
    """

    def __init__(
        self,
        folder: Path | str,
        about: Mapping[str, Any],
        max_mb: float = 1000,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        if not MIN_MB <= max_mb < math.inf:
            raise InputError(f"the trip log's size cap is {max_mb} MB, but must be at least {MIN_MB} MB")
        self.path: Path | None = None  # the trip's own folder, once something has been written
        self.problem: str | None = None  # why nothing is being written now
        self._folder, self._about, self._clock = Path(folder), dict(about), clock
        self._part_bytes = min(int(max_mb * 1e6) // _PARTS_IN_CAP, _MAX_PART_BYTES)
        # Two parts are open, and each may overshoot by a record, which is smaller than a part.
        self._closed_bytes = int(max_mb * 1e6) - 4 * self._part_bytes
        self._started = datetime.now().astimezone().isoformat(timespec="seconds")
        self._numbers = {"decisions": 0, "eeg": 0}
        self._decisions: FileIO | None = None
        self._headed = False
        self._signal: SignalInfo | None = None
        self._eeg: BdfWriter | None = None
        self._alarm, self._acknowledged = "none", False
        self._sync_at = self._retry_at = -math.inf

    def describe(self, about: Mapping[str, Any]) -> None:
        """The model has changed."""
        self._about, self._headed = dict(about), False

    def record_eeg(self, signal: SignalInfo) -> None:
        """Store the samples that follow. Call again if the amplifier's channels or rate change."""
        check_channels(signal.channels)
        self._signal = signal

    def send(self, line: Mapping[str, Any]) -> None:
        """A decision line, as the monitor prints it."""
        if self._attempt(lambda: self._add_decision(line)) and self.problem:
            log.info("the trip log is being written again")
            self.problem = None

    def samples(self, samples_uv: np.ndarray, lost_before: int | None = 0) -> None:
        """(channels, samples), which follow `lost_before` missing ones; None is a break of unknown length."""
        signal = self._signal
        if signal:
            self._attempt(lambda: self._add_samples(signal, samples_uv, lost_before))

    def close(self) -> None:
        for step in (self._close_decisions, self._close_eeg):
            with contextlib.suppress(OSError):
                step()

    def _attempt(self, step: Callable[[], None]) -> bool:
        if self._clock() < self._retry_at:
            return False
        try:
            step()
        except (OSError, InputError) as error:
            if not self.problem:
                log.warning("the trip log is paused, and the monitor carries on: %s", error)
            self.problem = str(error)
            self._retry_at = self._clock() + _RETRY_S
            self.close()
            return False
        return True

    def _add_decision(self, line: Mapping[str, Any]) -> None:
        if self._decisions and self._decisions.tell() >= self._part_bytes:
            self._close_decisions()
        if not self._decisions:
            path = self._next_part("decisions")
            self._decisions, self._headed = FileIO(path, "x"), False
            sync_folder(path.parent)
        data = _encode(line)
        if not self._headed:
            heading = {store.FORMAT_KEY: store.FORMAT_VERSION, "icaedge": VERSION, "started": self._started}
            data, self._headed = _encode(heading | self._about) + data, True
        while data:
            data = data[self._decisions.write(data) :]
        alarm, acknowledged = line.get("alarm", "none"), bool(line.get("acknowledged"))
        if acknowledged and not self._acknowledged and self._eeg:
            self._eeg.annotate("acknowledged")
        if alarm != self._alarm and self._eeg:
            self._eeg.annotate(f"alarm:{alarm}")
        if alarm != self._alarm or self._clock() >= self._sync_at:
            os.fsync(self._decisions.fileno())
            self._sync_at = self._clock() + _SYNC_S
        self._alarm, self._acknowledged = alarm, acknowledged

    def _add_samples(self, signal: SignalInfo, samples_uv: np.ndarray, lost_before: int | None) -> None:
        if self._eeg and (self._eeg.signal != signal or self._eeg.size >= self._part_bytes):
            self._close_eeg()
        if not self._eeg:
            self._eeg = BdfWriter(self._next_part("eeg"), signal)
        if lost_before != 0:
            self._eeg.gap(lost_before)
        self._eeg.write(samples_uv)

    def _close_decisions(self) -> None:
        file, self._decisions = self._decisions, None
        if file:
            with file:
                empty = not file.tell()
                os.fsync(file.fileno())
            if empty:  # or a full disk would gain an empty file with each try
                os.unlink(str(file.name))

    def _close_eeg(self) -> None:
        writer, self._eeg = self._eeg, None
        if writer:
            writer.close()

    def _next_part(self, kind: str) -> Path:
        if not (self.path and self.path.is_dir()):
            self.path = store.new_trip(self._folder)
            sync_folder(self._folder)
            log.info("logging this trip in %s", self.path)
        in_use = [Path(str(self._decisions.name))] if self._decisions else []
        in_use += [self._eeg.path] if self._eeg else []
        store.trim(self._folder, self._closed_bytes, self.path, in_use)
        self._numbers[kind] += 1
        return store.part_path(self.path, kind, self._numbers[kind])


def _encode(fields: Mapping[str, Any]) -> bytes:
    return json.dumps(fields, separators=(",", ":"), default=str).encode() + b"\n"
