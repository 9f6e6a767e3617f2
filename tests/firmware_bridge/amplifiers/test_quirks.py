"""What real boards do that their protocols do not promise."""

from types import SimpleNamespace

import numpy as np
import pytest

from edge.sources import reconnecting
from edge.sources.serial import PortSource
from firmware_bridge import amplifiers
from firmware_bridge.amplifiers.description import warn_once
from firmware_bridge.emulator import Emulator
from firmware_bridge.support.errors import InputError
from firmware_bridge.transport.link import Link
from tests.firmware_bridge.streams import HOME_MADE, KINDS, decode, full_range, joined, wait_for


@pytest.mark.parametrize("name", amplifiers.AMPLIFIERS)
def test_invert_changes_the_sign_and_the_rails(name):
    plain, inverted = KINDS[name], amplifiers.get(name, invert=True)
    sent = full_range(plain, 48)
    np.testing.assert_array_equal(joined(decode(inverted, plain.encode(sent))), -sent)
    assert inverted.rails_uv == (-plain.rails_uv[1], -plain.rails_uv[0])


def test_a_cgx_is_told_again_for_as_long_as_its_tone_is_on(data, monkeypatch, caplog):
    warn_once.cache_clear()
    cgx, with_tone = KINDS["cgx"], (data / "captures/cgx/quick20_tone_on.bin").read_bytes()
    monkeypatch.setattr(type(cgx), "upkeep_s", 0.01)
    with Emulator(cgx, with_tone, loop=True, pty=False) as emulator, PortSource(emulator.port, cgx) as source:
        wait_for(lambda: source.read() is not None and emulator.commands.startswith(b"\x12" * 3))
    assert "impedance tone is on" in caplog.text
    assert joined(decode(cgx, with_tone)).shape == (20, 4545)  # as its source counts
    decoder = cgx.decoder()
    decoder.feed(with_tone[:6600] + cgx.encode(np.zeros((20, 10))))
    assert cgx.upkeep(decoder) == b""


def test_a_saturated_npg_lite_input_is_railed_and_stops_no_other():
    amplifier = amplifiers.get("chords", board="NPG-LITE")
    frames = (b"\xc7\x7c%c\x08\x10%s\x07\xf0\x01" % (n, (4096 + 6 * n).to_bytes(2)) for n in range(24))
    samples = joined(decode(amplifier, b"".join(frames)))
    wanted = [16 * amplifier.uv_per_count, amplifier.rails_uv[1], -16 * amplifier.uv_per_count]
    np.testing.assert_array_equal(samples, np.tile(wanted, (24, 1)).T)


@pytest.mark.parametrize("dongle", [True, False])
def test_a_thinkgear_dongle_is_left_to_search_for_ten_seconds(monkeypatch, dongle):
    clock, amplifier = SimpleNamespace(monotonic=lambda: 0.0), amplifiers.get("thinkgear", dongle=dongle)
    monkeypatch.setattr(reconnecting, "time", clock)
    monkeypatch.setattr(reconnecting, "READ_S", 0.01)
    with (
        Emulator(amplifier, np.zeros((1, 99_999)), faults=["silent@0+99"], pty=False) as emulator,
        PortSource(emulator.port, amplifier) as source,
    ):
        clock.monotonic = lambda: 10.5
        assert source.read() == []
        assert (source.problem is None) == dongle and b"\xc1" not in emulator.commands


def test_home_made_commands_may_be_given_in_hex(tmp_path):
    path, frame = tmp_path / "mine.toml", HOME_MADE.read_text().partition("[frame]")[2]
    top = 'rate_hz = 200\nuv_per_count = 0.5\nstart_hex = "61 7C 87"\nstop_hex = "635cc5"\n'
    path.write_text(f"{top}[frame]{frame}")
    amplifier = amplifiers.get(path)
    with (
        Emulator(amplifier, full_range(amplifier, 99), pty=False) as emulator,
        Link(emulator.port, amplifier) as line,
    ):
        assert line.read(5, timeout_s=30) and emulator.commands == b"\x63\x5c\xc5\x61\x7c\x87"
    for wrong, message in (
        (top.replace("87", "8"), "pairs of hex digits"),
        (top + 'start = "go"\n', "remove one"),
    ):
        path.write_text(f"{wrong}[frame]{frame}")
        with pytest.raises(InputError, match=message):
            amplifiers.get(path)
