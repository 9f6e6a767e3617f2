import numpy as np
import pytest

from firmware_bridge.amplifiers import unicorn
from firmware_bridge.emulator import Emulator
from firmware_bridge.transport.link import Link
from firmware_bridge.transport.port import NoAnswer
from tests.edge.sources.reading import assert_monitored_as_from_a_capture
from tests.firmware_bridge.streams import KINDS, decode, full_range, joined, wait_for
from trainer.data.playback import as_amplified
from trainer.readers import read_recording

UNICORN = KINDS["unicorn"]
# Section 1.5 of g.tec's "Unicorn Bluetooth Protocol": a frame, and the values printed for it.
FRAME = (
    "C000 0F 009FAF 009FD4 00A040 009F43 009F9A 009FE3 009F85 009FBB 2EF6E9028DF2 F3FFEFFF2300 B0000000 0D0A"
)
PRINTED_UV = [3654.87, 3658.18, 3667.83, 3645.21, 3652.99, 3659.52, 3651.11, 3655.94]


def test_the_makers_worked_frame():
    np.testing.assert_allclose(joined(decode(UNICORN, bytes.fromhex(FRAME)))[:, 0], PRINTED_UV, atol=0.005)


@pytest.mark.parametrize("lost", [1, 255, 256, 1024])
def test_losses_are_counted_beyond_the_counters_first_byte(lost):
    data = UNICORN.encode(full_range(UNICORN, 1100))
    chunks = decode(UNICORN, data[: 45 * 30] + data[45 * (30 + lost) :], piece=100)
    assert sum(chunk.lost for chunk in chunks) == lost and not any(chunk.restarted for chunk in chunks)


def test_it_is_started_and_stopped_by_the_makers_commands():
    with Emulator(UNICORN, np.zeros((8, 500)), loop=True, streaming=True, pty=False) as emulator:
        with Link(emulator.port, UNICORN) as line:
            assert line.read(20, timeout_s=30) and line.decoder.skipped_bytes == 0
        wait_for(lambda: emulator.commands == bytes.fromhex("635CC5 617C87 635CC5"))


def test_another_device_is_not_taken_for_it(monkeypatch):
    monkeypatch.setattr(unicorn, "_REPLY_TIMEOUT_S", 0.1)
    with (
        Emulator(KINDS["chords"], np.zeros((6, 500)), pty=False) as emulator,
        pytest.raises(NoAnswer, match="no Unicorn acknowledges"),
    ):
        Link(emulator.port, UNICORN)


@pytest.mark.slow
def test_a_real_recording_is_monitored_as_from_a_capture(data, cli, tmp_path):
    samples = UNICORN.quantise(as_amplified(read_recording(data / "eegmmidb/S001R01.edf"), UNICORN)[0])
    with Emulator(UNICORN, samples, speed=100, loop=True) as emulator:
        flags = ("--port", emulator.port, "--device", "unicorn")
        assert_monitored_as_from_a_capture(cli, tmp_path, "drowsiness", UNICORN, samples, *flags)
