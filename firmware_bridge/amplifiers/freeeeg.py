"""FreeEEG32: 32 channels at 512 Hz, streaming from power-on."""

from firmware_bridge.amplifiers.base import SerialAmplifier
from firmware_bridge.protocol.frame_format import FrameFormat, Words

_REFERENCE_UV = 2_500_000
_FRAME_SIZES = (105, 106)  # the firmware's, and that of BrainFlow's emulator


def freeeeg32(gain: float = 8) -> SerialAmplifier:
    return SerialAmplifier(
        name="freeeeg32",
        rate_hz=512.0,
        channels=32,
        baud=921600,
        uv_per_count=_REFERENCE_UV / gain / (2**23 - 1),
        count_range=(-(2**23), 2**23 - 1),
        formats=tuple(
            FrameFormat(
                size=size,
                sync=b"\xa0",
                counter_offset=1,
                channels=32,
                data_offset=2,
                words=Words(3, signed=True),
                checks=((size - 1, b"\xc0"),),
            )
            for size in _FRAME_SIZES
        ),
    )
