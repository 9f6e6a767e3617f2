"""OpenBCI Cyton, alone (8 channels at 250 Hz) and with the Daisy (16 channels at 125 Hz)."""

import contextlib
import re
import time
from dataclasses import dataclass

import numpy as np

from firmware_bridge.amplifiers.base import Firmware, SerialAmplifier
from firmware_bridge.amplifiers.description import warn_once
from firmware_bridge.protocol.decoding import Chunk, Decoder, FrameDecoder
from firmware_bridge.protocol.frame_format import FrameFormat, Trigger, Words
from firmware_bridge.protocol.framing import Run
from firmware_bridge.support.errors import InputError
from firmware_bridge.transport.port import NoAnswer, Port, WrongAmplifier, ask, drain

_BOARD = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
_DAISY = ("F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")
_CHANNEL_LETTERS = b"12345678QWERTYUI"
_GAINS = (1, 2, 4, 6, 8, 12, 24)  # by their code in a channel command
_REFERENCE_UV = 4_500_000
_FRAME = FrameFormat(
    size=33,
    sync=b"\xa0",
    counter_offset=1,
    channels=8,
    data_offset=2,
    words=Words(3, signed=True),
    checks=((32, bytes(range(0xC0, 0xC7))),),
    trigger=Trigger(27, only_if=(32, 0xC1)),
)
_END = b"$$$"
_MAKER = b"OpenBCI"
_FAILURE = b"Failure: Communications timeout - Device failed to poll Host$$$"
_RESET_TIMEOUT_S = 4.0  # a reset takes about 0.9 s
_REPLY_TIMEOUT_S = 0.5
# The current for measuring impedance, as its firmware sets it, and the resistor in each input.
TEST_HZ, TEST_UA, SERIES_OHMS = 31.25, 0.006, 2200.0
_EMULATED_OHMS = 10_000.0
_KEYSTROKE_S = 0.02  # firmware 1 needs over 10 ms between the characters of a command


def cyton(gain: float = 24, markers: bool = False) -> SerialAmplifier:
    return _describe("cyton", _BOARD, gain, markers)


def cyton_daisy(gain: float = 24, markers: bool = False) -> SerialAmplifier:
    return _describe("cyton-daisy", _BOARD + _DAISY, gain, markers)


def _describe(name: str, wiring: tuple[str, ...], gain: float, markers: bool) -> SerialAmplifier:
    if gain not in _GAINS:
        raise InputError(f"{name} has no gain {gain:g}; choose from {', '.join(map(str, _GAINS))}")
    return Cyton(
        name=name,
        rate_hz=250.0 * 8 / len(wiring),
        channels=len(wiring),
        baud=115200,
        uv_per_count=_REFERENCE_UV / gain / (2**23 - 1),
        count_range=(-(2**23), 2**23 - 1),
        wiring=wiring,
        formats=(_FRAME,),
        gain=int(gain),
        markers=markers,
        reference_minus_electrode=True,  # by default the reference is on SRB2, the positive inputs
    )


@dataclass(frozen=True, kw_only=True)
class Cyton(SerialAmplifier):
    gain: int
    markers: bool
    test_current: bool = False  # through every electrode, for measuring impedance

    @property
    def bytes_per_sample(self) -> float:
        return _FRAME.size * self.channels // 8

    def decoder(self) -> Decoder:
        kind = _DaisyDecoder if self.channels == 16 else FrameDecoder
        return kind(self.formats, self.signed_uv_per_count, banner=_MAKER)

    def firmware(self) -> Firmware:
        return _CytonFirmware(self)

    def start(self, port: Port) -> None:
        banner = reset(port)
        has_daisy, version = b"Daisy" in banner, _version(banner)
        if self.channels == 8 and has_daisy:
            _command(port, b"c")
        if self.channels == 16 and not has_daisy and b"16" not in _command(port, b"C"):
            raise WrongAmplifier(
                f"16 channels at 125 Hz are needed but the Cyton on {port.name} has no Daisy and sends 8 at "
                "250 Hz; attach the Daisy, or use --device cyton and a model trained with it"
            )
        # A reset keeps the aux and time-stamp modes. Firmware before 3 would skip the slash and obey the
        # digit: 0 grounds every input, and 4 switches a channel off.
        if version >= 3:
            _command(port, b"/4" if self.markers else b"/0")
        elif self.markers:
            raise WrongAmplifier(
                f"markers need firmware 3 but the Cyton on {port.name} has firmware {version}; "
                "update it, or leave out markers=true"
            )
        if version >= 2:
            _command(port, b">")
        # Frames do not state the gain, so only the replies can show that the scale is right.
        if self.gain != 24 and not self._set_channels(
            port, version, b"x%%c0%d0110X" % _GAINS.index(self.gain)
        ):
            warn_once(
                f"the Cyton on {port.name} did not confirm gain {self.gain}; if it kept 24, the signal reads "
                f"{24 / self.gain:g} times too large. Check it with a known signal, or leave the gain at 24"
            )
        if self.test_current:
            self._set_channels(port, version, b"z%c01Z")  # on the N pins, which take the electrodes
        port.write(b"b")

    def stop(self, port: Port) -> None:
        if self.test_current:
            with contextlib.suppress(NoAnswer):
                reset(port)
        port.write(b"s")

    def _set_channels(self, port: Port, version: int, command: bytes) -> bool:
        """Send the command with each channel's letter in it, and return whether the board confirmed them all."""
        confirmed = version >= 2
        for letter in _CHANNEL_LETTERS[: self.channels]:
            if version >= 2:
                confirmed &= b"Success" in _command(port, command % letter)
                continue
            for character in command % letter:
                port.write(bytes([character]))
                time.sleep(_KEYSTROKE_S)
        if not confirmed:
            drain(port)
        return confirmed


def _version(banner: bytes) -> int:
    """The firmware's major version. The first states none."""
    found = re.search(rb"Firmware:? *v?(\d+)", banner)
    return int(found[1]) if found else 1


def reset(port: Port) -> bytes:
    """Stop and reset a Cyton, which may have been left streaming, and return its banner."""
    port.write(b"s")
    drain(port)
    reply = _command(port, b"v", slow=True)
    if _MAKER not in reply and reply.endswith(_END):  # that was a late reply to something else
        reply += _command(port, b"", slow=True)
    if not reply:
        raise NoAnswer(
            f"no Cyton on {port.name}: a reset got no answer; switch the board to PC and the dongle to "
            "GPIO 6, or check --port and --device with `icaedge ports`"
        )
    if _MAKER not in reply or _END not in reply:
        raise NoAnswer(
            f"a reset got {len(reply)} bytes from {port.name}, but not a Cyton's banner; find the right "
            "--device with `icaedge ports`. Saved bytes go through `icaedge replay`, which answers commands"
        )
    return reply[reply.index(_MAKER) :]


def _command(port: Port, command: bytes, slow: bool = False) -> bytes:
    reply = ask(port, command, _END, _RESET_TIMEOUT_S if slow else _REPLY_TIMEOUT_S)
    if failure := re.search(rb"Failure[ -#%-~]*", reply):
        raise NoAnswer(
            f'the dongle on {port.name} answers "{failure[0].decode()}"; '
            "switch the Cyton on, charge its battery, or bring it nearer"
        )
    return reply


class _DaisyDecoder(FrameDecoder):
    """Joins each even frame (channels 9 to 16) with the next (1 to 8), and drops a half that is alone."""

    _half = b""
    _position: int | None = None  # the next frame's number, whose parity is its counter's
    _delivered = 0  # the number of the next pair, if none is lost
    _restarted = False

    def bytes_needed(self, samples: int) -> int:
        return super().bytes_needed(2 * samples - bool(self._half))

    def _chunks(self, runs: list[Run]) -> list[Chunk]:
        size = _FRAME.size
        chunks = []
        for frames, lost, restarted in runs:
            if self._position is None or restarted:
                # Frame 0 is averaged with a sample that was never taken, so its pair is left out.
                self._position, self._half = frames[1], b""
                self._delivered = frames[1] // 2 + 1 if frames[1] < 2 else (frames[1] + 1) // 2
                self._restarted = restarted
            elif lost:
                self._position, self._half = self._position + lost, b""
            first = self._position - bool(self._half)
            self._position += len(frames) // size
            pair = max((first + 1) // 2, self._delivered)
            frames = (self._half + frames)[(2 * pair - first) * size :]
            count = len(frames) // (2 * size)
            frames, self._half = frames[: 2 * size * count], frames[2 * size * count :]
            if count:
                counts = _FRAME.words.read(frames, size + 2, (2, 8, count), (-size, 3, 2 * size))
                triggers = tuple((frame // 2, code) for frame, code in self._triggers(frames))
                samples = self._microvolts(counts).reshape(16, count)
                chunks.append(Chunk(samples, pair - self._delivered, self._restarted, triggers))
                self._delivered, self._restarted = pair + count, False
        return chunks


class _CytonFirmware(Firmware):
    _COMMAND = re.compile(rb"x.{7}X|z.{3}Z|[/~`\xf0].|[^xz/~`\xf0]|x(?=.{8})|z(?=.{4})", re.DOTALL)

    def __init__(self, amplifier: SerialAmplifier) -> None:
        super().__init__(amplifier)
        self._heard = b""
        self._marker = 0
        self.power_on()

    def power_on(self) -> bytes:
        self.streaming = False
        self._tested = np.zeros((len(_CHANNEL_LETTERS), 1), bool)  # by the current for impedance
        self._daisy = self.amplifier.channels == 16
        daisy = b"On Daisy ADS1299 Device ID: 0x3E\n" if self._daisy else b""
        return (
            b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
            b"%sLIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$" % daisy
        )

    def hear(self, commands: bytes) -> bytes:
        self._heard += commands
        reply = b""
        while command := self._COMMAND.match(self._heard):
            self._heard = self._heard[command.end() :]
            reply += self._obey(command[0])
        return reply

    def hear_out_of_reach(self, commands: bytes) -> bytes:
        return _FAILURE if commands else b""

    def _obey(self, command: bytes) -> bytes:
        if command == b"v":
            return self.power_on()
        if command in (b"b", b"s"):
            self.streaming, self.sent = command == b"b", 0
        elif command[:1] == b"`":
            self._marker = command[1]
        elif command == b"c" and self._daisy:
            self._daisy = False
            return b"daisy removed$$$"
        elif command == b"C":
            was_attached, self._daisy = self._daisy, self.amplifier.channels == 16
            if not self._daisy:
                return b"no daisy to attach!8$$$"
            return b"16$$$" if was_attached else b"daisy attached16$$$"
        elif self.streaming:
            pass  # a reply would only be noise among the frames
        elif len(command) > 2:
            row = _CHANNEL_LETTERS.find(command[1])
            if command[:1] == b"z":
                self._tested[row] = b"1" in command[2:]
            return b"Success: %s set for %d$$$" % (
                b"Channel" if command[:1] == b"x" else b"Lead off",
                row + 1,
            )
        elif command in _REPLIES:
            return _REPLIES[command] + _END
        return b""

    def send(self, counts: np.ndarray, codes: np.ndarray | None = None) -> bytes:
        count = counts.shape[1]
        if not count:
            return b""
        if self._tested.any():
            counts = self._with_tone(counts)
        marks = np.zeros(count, np.int64) if codes is None else codes.copy()
        marks[0], self._marker = marks[0] or self._marker, 0
        if self.amplifier.channels == 8:
            return super().send(counts, marks)
        if not self._daisy:
            return super().send(counts[:8].repeat(2, axis=1), marks.repeat(2))
        if self.sent == 0:  # the invalid pair goes first, so that it costs no sample of the recording
            invalid = np.concatenate([counts[:8, :1], counts[8:, :1] // 2])
            counts, marks = np.hstack([invalid, counts]), np.append(0, marks)
        halves = np.stack([counts[8:], counts[:8]], axis=2).reshape(8, -1)
        return super().send(halves, np.stack([marks, 0 * marks], axis=1).ravel())

    def _with_tone(self, counts: np.ndarray) -> np.ndarray:
        amplifier, (low, high) = self.amplifier, self.amplifier.count_range
        t = (max(self.sent // 2 - 1, 0) if self._daisy else self.sent) + np.arange(counts.shape[1])
        tone_uv = (
            TEST_UA * (_EMULATED_OHMS + SERIES_OHMS) * np.sin(2 * np.pi * TEST_HZ * t / amplifier.rate_hz)
        )
        tested = self._tested[: len(counts)] & (low < counts) & (counts < high)
        return (counts + tested * np.rint(tone_uv / amplifier.uv_per_count).astype(np.int64)).clip(low, high)


_REPLIES = {
    b"d": b"updating channel settings to default",
    b"D": b"060110",
    b"V": b"v3.1.2",
    b"/0": b"Success: default",
    b"/2": b"Success: analog",
    b"/3": b"Success: digital",
    b"/4": b"Success: marker",
    b"~~": b"Success: Sample rate is 250Hz",
    b"<": b"Time stamp ON",
    b">": b"Time stamp OFF",
    b"\xf0\x07": b"Success: System is Up",
}
