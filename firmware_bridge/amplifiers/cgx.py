"""CGX (Cognionics) headsets, with the Quick-20's values as defaults. They stream once linked."""

from dataclasses import dataclass

import numpy as np

from firmware_bridge.amplifiers.base import SerialAmplifier
from firmware_bridge.amplifiers.description import warn_once
from firmware_bridge.protocol.decoding import Chunk, Decoder, FrameDecoder
from firmware_bridge.protocol.frame_format import FrameFormat, Trigger, Words
from firmware_bridge.protocol.framing import Run
from firmware_bridge.transport.port import Port

_QUICK_20 = (
    *("F7", "Fp1", "Fp2", "F8", "F3", "Fz", "F4", "C3", "Cz", "P8"),
    *("P7", "Pz", "P4", "T7", "P3", "O1", "O2", "C4", "T8", "A2"),
)
_WIRINGS = {20: _QUICK_20, 21: (*_QUICK_20, "A1")}  # the second is the Quick-20r
_IMPEDANCE_OFF, _IMPEDANCE_ON = b"\x12", b"\x11"
_FULL_RANGE_UV = 5_000_000
_VARIANTS = ((0, 0), (3, 0), (3, 3))  # accelerometer channels after the EEG, and further bytes at the end
_QUICK_20R_AS_20 = (4, 0)  # its A1 is passed over


class _SevenBitWords(Words):
    """21 bits in the upper seven of three bytes, so that no sample holds the sync byte."""

    def read(self, data: bytes, offset: int, shape: tuple[int, ...], strides: tuple[int, ...]) -> np.ndarray:
        word = super().read(data, offset, shape, strides)
        return (word >> 17 << 14) | (word >> 2 & 0x3F80) | (word >> 1 & 0x7F)

    def write(self, counts: np.ndarray) -> np.ndarray:
        return (counts[..., None] >> np.array([14, 7, 0]) << 1).astype(np.uint8)


def cgx(gain: float = 3, channels: int = 20) -> SerialAmplifier:
    variants = (*_VARIANTS, _QUICK_20R_AS_20) if channels == 20 else _VARIANTS
    return Cgx(
        name="cgx",
        rate_hz=500.0,
        channels=channels,
        baud=1_000_000 if channels == 21 else 3_000_000,
        rtscts=True,
        uv_per_count=_FULL_RANGE_UV / gain / 2**21,
        count_range=(-(2**20), 2**20 - 1),
        wiring=_WIRINGS.get(channels, ()),
        formats=tuple(_frame(channels, extra, tail) for extra, tail in variants),
    )


def _frame(channels: int, extra: int, tail: int) -> FrameFormat:
    status = 2 + 3 * (channels + extra)
    return FrameFormat(
        size=status + 4 + tail,
        sync=b"\xff",
        counter_offset=1,
        counter_wrap=128,
        channels=channels,
        data_offset=2,
        words=_SevenBitWords(3, signed=True),
        checks=((status, _IMPEDANCE_OFF + _IMPEDANCE_ON),),
        trigger=Trigger(status + 2, size=2),
    )


@dataclass(frozen=True, kw_only=True)
class Cgx(SerialAmplifier):
    def decoder(self) -> Decoder:
        return _ToneDecoder(self.formats, self.signed_uv_per_count)

    def start(self, port: Port) -> None:
        port.write(_IMPEDANCE_OFF)  # or every channel carries a tone at a quarter of the rate

    def upkeep(self, decoder: Decoder) -> bytes:
        """A headset that was switched on after its dongle has not heard the first command."""
        return _IMPEDANCE_OFF if isinstance(decoder, _ToneDecoder) and decoder.tone else b""


class _ToneDecoder(FrameDecoder):
    tone = False  # whether the last frame said that the impedance tone is on

    def _chunks(self, runs: list[Run]) -> list[Chunk]:
        if runs:
            frame_format = self._framer.frame_format
            self.tone = runs[-1].frames[frame_format.checks[0][0] - frame_format.size] in _IMPEDANCE_ON
            if self.tone:
                warn_once(
                    "the CGX's impedance tone is on, which can read as muscle or noise; "
                    "on a port, it is told to switch the tone off until it does"
                )
        return super()._chunks(runs)
