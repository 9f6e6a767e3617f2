"""Home-made firmware, whose frame of fixed size is described in a TOML file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from firmware_bridge.amplifiers.base import Firmware, SerialAmplifier
from firmware_bridge.protocol.frame_format import FrameFormat, Trigger, Words
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import build
from firmware_bridge.transport.port import Port, drain

MAX_FRAME_BYTES = 2048
MAX_CHANNELS = 256


@dataclass(frozen=True)
class _Frame:
    size: int
    sync: str
    channels: int
    data_offset: int
    word: Literal["int8", "uint8", "int16", "uint16", "int24", "uint24", "int32", "uint32"]
    byte_order: Literal["big", "little"] = "big"
    bits: int | None = None
    end: str = ""
    counter_offset: int | None = None
    counter_wrap: int = 256
    trigger_offset: int | None = None


@dataclass(frozen=True)
class _Description:
    frame: _Frame
    start: str = ""
    stop: str = ""
    start_hex: str = ""
    stop_hex: str = ""


def describe(table: dict[str, Any], settings: dict[str, Any], path: str) -> SerialAmplifier:
    """`settings` are those that every amplifier has, already checked."""
    description = build(_Description, table, path)
    if missing := [key for key in ("rate_hz", "uv_per_count") if key not in settings]:
        raise InputError(f"{path} lacks {' and '.join(missing)}; add it above [frame]")
    frame_format = _frame_format(description.frame, f"{path} [frame]")
    bits = 8 * frame_format.words.size if description.frame.bits is None else description.frame.bits
    if not 2 <= bits <= 8 * frame_format.words.size:
        raise InputError(f"{path} [frame]: bits must be from 2 to {8 * frame_format.words.size}, not {bits}")
    half = 2 ** (bits - 1)
    zero = 0 if frame_format.words.signed else half
    return HomeMade(
        name=Path(path).name,
        rate_hz=settings["rate_hz"],
        channels=frame_format.channels,
        baud=115200,
        uv_per_count=settings["uv_per_count"],
        count_range=(zero - half, zero + half - 1),
        zero_count=zero,
        formats=(frame_format,),
        start_command=_command(description.start, description.start_hex, f"{path}: start"),
        stop_command=_command(description.stop, description.stop_hex, f"{path}: stop"),
    )


def _command(text: str, digits: str, where: str) -> bytes:
    if text and digits:
        raise InputError(f"{where} is given both as text and in hex; remove one")
    try:
        return text.encode() or bytes.fromhex(digits)
    except ValueError:
        raise InputError(f'{where}_hex must be pairs of hex digits, such as "61 7C 87"') from None


def _frame_format(frame: _Frame, where: str) -> FrameFormat:
    try:
        sync, end = bytes.fromhex(frame.sync), bytes.fromhex(frame.end)
    except ValueError:
        raise InputError(f'{where}: write sync and end as pairs of hex digits, such as "A5 5A"') from None
    for key, high in (("size", MAX_FRAME_BYTES), ("channels", MAX_CHANNELS), ("counter_wrap", 256)):
        low = 4 if key == "counter_wrap" else 1
        if not low <= getattr(frame, key) <= high:
            raise InputError(f"{where}: {key} must be from {low} to {high}, not {getattr(frame, key)}")
    if not sync or len(sync) + len(end) + (frame.counter_offset is not None) < 2:
        raise InputError(
            f"{where}: frames cannot be found; give sync, and a second sync byte, an end or a counter"
        )
    words = Words(int(frame.word.lstrip("uint")) // 8, frame.word[0] == "i", frame.byte_order == "big")
    fields = {
        "sync": (0, len(sync)),
        "the counter": (frame.counter_offset, 1),
        "the data": (frame.data_offset, frame.channels * words.size),
        "the trigger": (frame.trigger_offset, 1),
        "end": (frame.size - len(end), len(end)),
    }
    owners: dict[int, str] = {}
    for name, (start, length) in fields.items():
        for offset in () if start is None else range(start, start + length):
            if not 0 <= offset < frame.size:
                raise InputError(
                    f"{where}: {name} reaches offset {offset}, outside the {frame.size} bytes of size"
                )
            if owners.setdefault(offset, name) != name:
                raise InputError(f"{where}: {owners[offset]} and {name} overlap at offset {offset}")
    return FrameFormat(
        size=frame.size,
        sync=sync,
        channels=frame.channels,
        data_offset=frame.data_offset,
        words=words,
        counter_offset=frame.counter_offset,
        counter_wrap=frame.counter_wrap,
        checks=tuple((frame.size - len(end) + index, bytes([value])) for index, value in enumerate(end)),
        trigger=None if frame.trigger_offset is None else Trigger(frame.trigger_offset),
    )


@dataclass(frozen=True, kw_only=True)
class HomeMade(SerialAmplifier):
    start_command: bytes
    stop_command: bytes

    def firmware(self) -> Firmware:
        return _HomeMadeFirmware(self)

    def start(self, port: Port) -> None:
        if self.start_command and self.stop_command:
            self.stop(port)
            drain(port)
        port.write(self.start_command)

    def stop(self, port: Port) -> None:
        port.write(self.stop_command)


class _HomeMadeFirmware(Firmware):
    def __init__(self, amplifier: HomeMade) -> None:
        super().__init__(amplifier)
        self._start, self._stop = amplifier.start_command, amplifier.stop_command
        self.power_on()

    def power_on(self) -> bytes:
        self.streaming, self._heard = not self._start, b""
        return super().power_on()

    def hear(self, commands: bytes) -> bytes:
        for byte in commands if self._start else b"":
            self._heard = self._heard[-len(self._start + self._stop) :] + bytes([byte])
            matches = [
                command for command in (self._start, self._stop) if command and self._heard.endswith(command)
            ]
            if matches:
                self.streaming = max(matches, key=len) == self._start
        return b""
