"""Upside Down Labs' Chords firmware, on any of the boards that it supports."""

from dataclasses import dataclass
from typing import NamedTuple

from firmware_bridge.amplifiers.base import Firmware, SerialAmplifier
from firmware_bridge.protocol.frame_format import FrameFormat, Words
from firmware_bridge.support.settings import choose
from firmware_bridge.transport.port import NoAnswer, Port, WrongAmplifier, ask, drain


class Board(NamedTuple):
    channels: int
    bits: int
    rate_hz: float
    baud: int


BOARDS = {
    **dict.fromkeys(("UNO-R3", "GENUINO-UNO", "UNO-CLONE"), Board(6, 10, 250.0, 115200)),
    **dict.fromkeys(("NANO-CLASSIC", "NANO-CLONE"), Board(8, 10, 250.0, 115200)),
    **dict.fromkeys(("MEGA-2560-R3", "MEGA-2560-CLONE"), Board(16, 10, 250.0, 115200)),
    "UNO-R4": Board(6, 14, 500.0, 230400),
    "GIGA-R1": Board(6, 16, 500.0, 230400),
    "RPI-PICO-RP2040": Board(3, 12, 500.0, 230400),
    "STM32F4-BLACK-PILL": Board(8, 12, 500.0, 230400),
    "STM32G4-CORE-BOARD": Board(16, 12, 500.0, 230400),
    "NPG-LITE": Board(3, 12, 500.0, 230400),  # also made with 6 channels, under the same name
    "ESP32-S3": Board(16, 12, 250.0, 230400),
}
UNKNOWN_COMMAND = b"UNKNOWN COMMAND"
_CYTON_WORDS = (b"OpenBCI", b"Failure")  # not its $$$, which the samples of a 14-bit board can spell
_FULL_RANGE_UV = 2000.0  # a stand-in: the analogue amplifier in front of the board sets the scale
_REPLY_TIMEOUT_S = 1.5  # the firmware of 2024 acts only after a second without input
_TRIES = 3  # opening the port resets an Arduino, which is then deaf for about 2 s


def chords(board: str = "UNO-R3", channels: int | None = None) -> SerialAmplifier:
    board = choose(board.upper(), BOARDS, "Chords board")
    usual, bits, rate_hz, baud = BOARDS[board]
    channels = channels or usual
    size = 4 + 2 * channels
    # One spare bit: an NPG-LITE's firmware has no clamp, and a saturated input reads up to 4234.
    high_bytes = ((offset, bytes(range(2 ** (bits - 7)))) for offset in range(3, size - 1, 2) if bits < 16)
    frame = FrameFormat(
        size=size,
        sync=b"\xc7\x7c",
        counter_offset=2,
        channels=channels,
        data_offset=3,
        words=Words(2, signed=False),
        checks=((size - 1, b"\x01"), *high_bytes),
    )
    return Chords(
        name="chords",
        board=board,
        rate_hz=rate_hz,
        channels=channels,
        baud=baud,
        uv_per_count=_FULL_RANGE_UV / 2**bits,
        calibrated=False,
        count_range=(0, 2**bits - 1),
        zero_count=2 ** (bits - 1),
        formats=(frame,),
    )


@dataclass(frozen=True, kw_only=True)
class Chords(SerialAmplifier):
    board: str

    def firmware(self) -> Firmware:
        return _ChordsFirmware(self)

    def start(self, port: Port) -> None:
        # The letters of STOP and WHORU would make a Cyton write to its SD card, so rule one out first.
        reply = ask(port, b"v\n", (UNKNOWN_COMMAND, *_CYTON_WORDS), _REPLY_TIMEOUT_S)
        if any(word in reply for word in _CYTON_WORDS):
            raise WrongAmplifier(f"{port.name} has a Cyton on it, not a Chords board; use --device cyton")
        found = board_name(port)
        if found is None:
            raise NoAnswer(
                f"no Chords board answers on {port.name} at {self.baud} baud; check its firmware, "
                "and name the board with --setting board=NAME (`icaedge ports` finds it)"
            )
        if BOARDS[found] != BOARDS[self.board]:
            raise WrongAmplifier(
                f"the Chords board on {port.name} is {found}, not {self.board}; add --setting board={found}"
            )
        port.write(b"START\n")

    def stop(self, port: Port) -> None:
        port.write(b"STOP\n")


def board_name(port: Port) -> str | None:
    """Stop a Chords board and ask its name. Never for a port that may hold a Cyton."""
    port.write(b"STOP\n")
    drain(port)
    for _ in range(_TRIES):
        reply = ask(port, b"WHORU\n", b"\r\n", _REPLY_TIMEOUT_S)
        for name in BOARDS:
            if name.encode() in reply:
                return name
    return None


class _ChordsFirmware(Firmware):
    def __init__(self, amplifier: Chords) -> None:
        super().__init__(amplifier)
        self._board = amplifier.board
        self.power_on()

    def power_on(self) -> bytes:
        self.streaming, self._line = False, b""
        return super().power_on()

    def hear(self, commands: bytes) -> bytes:
        *lines, self._line = (self._line[-64:] + commands).split(b"\n")
        replies = []
        for line in map(bytes.strip, lines):
            if line in (b"START", b"STOP"):
                self.streaming = line == b"START"
            elif line == b"STATUS":
                replies.append(b"RUNNING" if self.streaming else b"STOPPED")
            else:
                replies.append(self._board.encode() if line == b"WHORU" else UNKNOWN_COMMAND)
        return b"".join(reply + b"\r\n" for reply in replies)
