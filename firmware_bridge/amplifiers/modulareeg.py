"""The ModularEEG P2 protocol, as in Olimex's EEG-SMT and SHIELD-EKG-EMG. It streams from power-on."""

from firmware_bridge.amplifiers.base import SerialAmplifier
from firmware_bridge.protocol.frame_format import FrameFormat, Trigger, Words

_FRAME = FrameFormat(
    size=17,
    sync=b"\xa5\x5a\x02",
    counter_offset=3,
    channels=6,
    data_offset=4,
    words=Words(2, signed=False),
    checks=(*((high, bytes(range(4))) for high in range(4, 16, 2)), (16, bytes(range(16)))),
    trigger=Trigger(16),
)


def modulareeg() -> SerialAmplifier:
    return SerialAmplifier(
        name="modulareeg",
        rate_hz=256.0,
        channels=6,
        baud=57600,
        uv_per_count=0.61,  # an EEG-SMT with its gain trimmer in the middle
        calibrated=False,
        count_range=(0, 1023),
        zero_count=512,
        formats=(_FRAME,),
    )
