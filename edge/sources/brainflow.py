"""Any board that BrainFlow drives, as a source: `brainflow:BOARD`, by its name or its number."""

import contextlib
import platform
import time
import warnings
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
from brainflow import BoardIds, BoardShim, BrainFlowError, BrainFlowInputParams

from edge.model.card import Card
from edge.sources import decoded
from edge.sources.base import Source
from edge.sources.connection import Connection
from edge.sources.reconnecting import ReconnectingSource
from edge.sources.units import UV_PER_UNIT
from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.amplifiers.description import UNUSED
from firmware_bridge.protocol.decoding import Chunk
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import build, choose
from firmware_bridge.transport.port import Disconnected, NoAnswer

_PLAYBACK = BoardIds.PLAYBACK_FILE_BOARD
# The streaming board only relays another program's, by multicast, which is what LSL is for.
_BOARDS = {
    board.name.lower().removesuffix("_board").replace("_", "-"): board
    for board in BoardIds
    if board not in (BoardIds.NO_BOARD, BoardIds.STREAMING_BOARD, _PLAYBACK)
} | {"playback": _PLAYBACK}
_POLL_S = 0.01
_STEADY_STEPS = 64  # equal steps of a board's counter, after which another step counts lost samples


@dataclass(frozen=True)
class _Settings(decoded.Settings):
    """Those of any stream, and BrainFlow's own parameters."""

    serial_port: str | None = None
    mac_address: str | None = None
    serial_number: str | int | None = None
    ip_address: str | None = None
    ip_port: int | None = None
    ip_protocol: int | None = None
    other_info: str | int | None = None
    timeout: int | None = None
    file: Path | None = None
    master_board: str | int | None = None


def describe(connection: Connection, card: Card | None, patient: bool) -> Amplifier:
    return _Board(connection).amplifier


def open_source(connection: Connection, amplifier: Amplifier, patient: bool) -> Source:
    board = _Board(connection)
    return ReconnectingSource(amplifier.name, amplifier, lambda: _BoardFeed(board), patient)


def _board_id(given: str | int) -> int:
    by_number = {str(board.value): name for name, board in _BOARDS.items()}
    name = str(given).lower().replace("_", "-").removesuffix("-board").removesuffix("-file")
    return int(_BOARDS[choose(by_number.get(name, name), _BOARDS, "BrainFlow board")])


class _Board:
    def __init__(self, connection: Connection) -> None:
        name = str(connection.port)
        settings = build(_Settings, connection.settings, name)
        self.id = layout_id = _board_id(connection.address)
        self.parameters = BrainFlowInputParams()
        for key in (field.name for field in fields(_Settings)):
            if (value := getattr(settings, key)) is not None and hasattr(self.parameters, key):
                as_text = isinstance(getattr(self.parameters, key), str)
                setattr(self.parameters, key, str(value) if as_text else value)
        if self.id == _PLAYBACK:
            if settings.master_board is None or not (settings.file and settings.file.is_file()):
                raise InputError(
                    f"{name} needs a file that BrainFlow wrote, and the board that it came from: "
                    "--setting file=PATH --setting master_board=BOARD"
                )
            layout_id = self.parameters.master_board = _board_id(settings.master_board)
        try:
            with warnings.catch_warnings(action="ignore"):  # of the old way in which it finds its library
                BoardShim.disable_board_logger()
            self.layout = BoardShim.get_board_descr(layout_id)
        except OSError as error:
            raise InputError(
                f"BrainFlow's library cannot be loaded on this {platform.machine()} machine, and its wheel has none "
                "for ARM; use a serial port, or send the signal from a workstation and read it with --port lsl:NAME"
            ) from error
        except BrainFlowError:
            self.layout = {}
        self.rows = self.layout.get("eeg_channels")
        if not self.rows:
            raise InputError(f"BrainFlow lists no EEG channels for {name}; choose an EEG board")
        labels = (self.layout.get("eeg_names") or "").split(",")
        labels = labels if len(labels) == len(self.rows) else [UNUSED] * len(self.rows)
        rate_hz = float(self.layout["sampling_rate"])
        self.amplifier = decoded.description(name, rate_hz, labels, connection.device, settings)
        if self.layout["name"].startswith("Cyton"):
            self.amplifier = replace(self.amplifier, reference_minus_electrode=True)
        self.scale = settings.uv_per_count or UV_PER_UNIT[settings.unit or "uV"]


class _BoardFeed:
    first_sample_s = 10.0
    remedy = "check its power and its settings"

    def __init__(self, board: _Board) -> None:
        self._board = board
        self._conformer = decoded.Conformer(board.amplifier, board.amplifier)
        self._gap_finder = decoded.GapFinder(board.amplifier.rate_hz)
        self._counter, self._step, self._steady = 0, 0, 0
        self._shim = BoardShim(board.id, board.parameters)
        try:
            self._shim.prepare_session()
            self._shim.start_stream()
        except BrainFlowError as error:
            self.close()
            raise NoAnswer(
                f"cannot start {board.amplifier.name} ({error}); switch the board on, and give what BrainFlow "
                "needs to find it, as in --setting serial_port=/dev/ttyUSB0 or mac_address=ADDRESS"
            ) from error

    def read(self, samples: int, timeout_s: float) -> list[Chunk]:
        board, deadline = self._board, time.monotonic() + timeout_s
        try:
            while (count := self._shim.get_board_data_count()) < samples and time.monotonic() < deadline:
                time.sleep(_POLL_S)
            if not count:
                return []
            table = self._shim.get_board_data()
        except BrainFlowError as error:
            raise Disconnected(f"{board.amplifier.name} has stopped ({error})") from error
        gaps = self._counted_losses(table[board.layout["package_num_channel"]])
        gaps |= self._gap_finder.gaps(table[board.layout["timestamp_channel"]])
        return self._conformer.chunks(table[board.rows] * board.scale, gaps)

    def close(self) -> None:
        with contextlib.suppress(BrainFlowError):
            self._shim.release_session()

    def _counted_losses(self, counters: np.ndarray) -> dict[int, int | None]:
        """Boards count by ones or twos, by packets or not at all, and wrap where they like."""
        gaps: dict[int, int | None] = {}
        for index, counter in enumerate(np.nan_to_num(counters).astype(np.int64).tolist()):
            step, self._counter = (counter - self._counter) % 256, counter
            if step == self._step:
                self._steady += 1
            elif self._steady < _STEADY_STEPS or not self._step:
                self._step, self._steady = step, 0
            elif counter > self._step and step > self._step:
                gaps[index] = step // self._step - 1
        return gaps
