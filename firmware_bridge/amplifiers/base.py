"""What is known about an amplifier, and the behaviour of one that streams unasked."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from firmware_bridge.protocol.decoding import Decoder, FrameDecoder
from firmware_bridge.protocol.frame_format import FrameFormat
from firmware_bridge.support.electrodes import canonical
from firmware_bridge.support.errors import InputError
from firmware_bridge.transport.port import Port

UNUSED = "-"  # in a wiring, an input with no electrode


@cache
def warn_once(message: str) -> None:
    """A monitor that reconnects asks the same questions again and again."""
    logging.getLogger(__name__).warning(message)


@dataclass(frozen=True, kw_only=True)
class Amplifier:
    """One amplifier with its settings. A kind that takes commands overrides the last four methods."""

    name: str
    rate_hz: float
    channels: int
    baud: int
    uv_per_count: float
    count_range: tuple[int, int]
    zero_count: int = 0
    wiring: tuple[str, ...] = ()  # the electrode on each input; empty when that is not known
    formats: tuple[FrameFormat, ...] = ()  # the frames that it may send, the usual one first
    rtscts: bool = False
    calibrated: bool = True  # False while `uv_per_count` is only a typical value

    @property
    def inputs(self) -> tuple[str, ...]:
        """A name for each row of the samples: its electrode, or else CH1, CH2 and so on."""
        wiring = self.wiring or (UNUSED,) * self.channels
        return tuple(f"CH{row + 1}" if name == UNUSED else name for row, name in enumerate(wiring))

    @property
    def positions(self) -> tuple[str, ...]:
        """The electrodes that are wired, in the order of the inputs."""
        return tuple(name for name in self.wiring if name != UNUSED)

    @property
    def rails_uv(self) -> tuple[float, float]:
        low, high = ((count - self.zero_count) * self.uv_per_count for count in self.count_range)
        return low, high

    @property
    def scale_warning(self) -> str:
        if self.calibrated:
            return ""
        return (
            f"{self.name} has no fixed scale, and {self.uv_per_count:.3g} µV a count is assumed; "
            "measure yours and give it with --setting uv_per_count=N"
        )

    @property
    def bytes_per_sample(self) -> float:
        return self.formats[0].size

    @property
    def cycle_samples(self) -> int | None:
        """After how many samples the counter repeats, if there is one."""
        frame_format = self.formats[0] if self.formats else None
        if frame_format is None or frame_format.counter_offset is None:
            return None
        return round(frame_format.counter_wrap * frame_format.size / self.bytes_per_sample)

    def rows(self, channels: Sequence[str]) -> list[int]:
        """The row of each of `channels`. With no wiring known, they are taken to be wired in order."""
        if len(channels) > self.channels:
            raise InputError(
                f"{len(channels)} channels are needed but {self.name} has {self.channels}; "
                f"use another --device, or retrain with --device {self.name}"
            )
        row_of = {canonical(name).upper(): row for row, name in enumerate(self.inputs)}
        missing = [name for name in channels if canonical(name).upper() not in row_of]
        if not missing:
            return [row_of[canonical(name).upper()] for name in channels]
        if not self.wiring:
            warn_once(f"taking the inputs of {self.name} to be {','.join(channels)}; if not, give --wiring")
            return list(range(len(channels)))
        raise InputError(
            f"{self.name} is wired to {', '.join(self.positions)} and lacks {', '.join(missing)}; "
            f"say which electrode is on each input, as in --wiring {','.join(channels)}"
        )

    def counts(self, samples_uv: np.ndarray) -> np.ndarray:
        """What the converter makes of (channels, samples) µV. A missing value reads as the upper rail."""
        counts = np.rint(np.asarray(samples_uv, np.float64) / self.uv_per_count) + self.zero_count
        return np.clip(np.nan_to_num(counts, nan=self.count_range[1]), *self.count_range).astype(np.int64)

    def quantise(self, samples_uv: np.ndarray) -> np.ndarray:
        """Exactly the values that the decoder returns when the emulator sends `samples_uv`."""
        return (self.counts(samples_uv) - self.zero_count) * self.uv_per_count

    def encode(self, samples_uv: np.ndarray, codes: np.ndarray | None = None) -> bytes:
        """The bytes sent for (channels, samples) µV from a fresh start, with a trigger code a sample."""
        return self.firmware().send(self.counts(samples_uv), codes)

    def decoder(self) -> Decoder:
        return FrameDecoder(self.formats, self.uv_per_count, self.zero_count)

    def firmware(self) -> "Firmware":
        return Firmware(self)

    def start(self, port: Port) -> None:
        """Bring the amplifier from any state to streaming."""

    def stop(self, port: Port) -> None:
        """Stop the stream."""


class Firmware:
    """The amplifier's side of the protocol, for the emulator. This one streams from power-on."""

    def __init__(self, amplifier: Amplifier) -> None:
        self.amplifier = amplifier
        self.streaming = True
        self.sent = 0  # frames since the counter was last zero

    def power_on(self) -> bytes:
        """Start afresh, and return what the board says as it does."""
        self.sent = 0
        return b""

    def hear(self, commands: bytes) -> bytes:
        """Obey bytes from the host, and return the reply."""
        return b""

    def hear_out_of_reach(self, commands: bytes) -> bytes:
        """What a dongle replies while it cannot reach the board."""
        return b""

    def send(self, counts: np.ndarray, codes: np.ndarray | None = None) -> bytes:
        """The bytes for the next (channels, samples) counts."""
        data = self.amplifier.formats[0].pack(counts, self.sent, codes)
        self.sent += counts.shape[1]
        return data
