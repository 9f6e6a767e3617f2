"""The handshake against boards that share no code with the emulator, and know only `v`, `b` and `s`."""

import contextlib
import os
import select
import threading
from itertools import cycle

import pytest

from firmware_bridge import amplifiers
from firmware_bridge.amplifiers import cyton
from firmware_bridge.transport import port
from firmware_bridge.transport.link import Link
from tests.firmware_bridge.streams import joined, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
FIRMWARE_1 = b"OpenBCI V3 16 channel\r\nADS1299 Device ID: 0x3E\nLIS3DH Device ID: 0x33\r\n$$$"
FIRMWARE_2 = b"OpenBCI V3 8-16 channel\nADS1299 Device ID: 0x3E\nFirmware: v2.0.0\n$$$"
FIRMWARE_3 = FIRMWARE_2.replace(b"v2.0.0", b"v3.1.5")
FRAMES = b"".join(bytes([0xA0, n]) + (100_000).to_bytes(3) * 8 + bytes(6) + b"\xc0" for n in range(40))


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    """These boards never answer the optional commands."""
    monkeypatch.setattr(cyton, "_REPLY_TIMEOUT_S", 0.01)
    monkeypatch.setattr(cyton, "_KEYSTROKE_S", 0.001)


@contextlib.contextmanager
def plain_board(banner):
    """Yields the port and what the board has heard. It writes 1 to 7 bytes at a time."""
    import tty

    (master, slave), heard, done = os.openpty(), bytearray(), threading.Event()
    tty.setraw(slave)

    def serve():
        sizes = cycle(range(1, 8))
        while not done.is_set():
            if select.select([master], [], [], 0.01)[0]:
                heard.extend(command := os.read(master, 1))
                reply = {b"v": banner, b"b": FRAMES}.get(command, b"")
                while reply:
                    reply = reply[os.write(master, reply[: next(sizes)]) :]

    board = threading.Thread(target=serve)
    board.start()
    try:
        yield os.ttyname(slave), heard
    finally:
        done.set()
        board.join()
        os.close(master)
        os.close(slave)


@pytest.mark.parametrize(
    ("banner", "commands"),
    [(FIRMWARE_1, b"svbs"), (FIRMWARE_2, b"sv>bs"), (FIRMWARE_3, b"sv/0>bs")],
    ids="123",
)
def test_a_board_hears_only_the_commands_of_its_firmware(banner, commands):
    """Before firmware 3, `/0` is the command `0`, which grounds every input."""
    with plain_board(banner) as (name, heard):
        with Link(name, amplifiers.get("cyton")) as line:
            assert joined(line.read(30, timeout_s=30)) == pytest.approx(2235.17, abs=0.01)
        wait_for(lambda: heard.endswith(b"bs"))
    assert heard == commands


def test_markers_are_refused_on_firmware_without_them():
    with plain_board(FIRMWARE_2) as (name, heard), pytest.raises(port.WrongAmplifier, match="firmware 3"):
        Link(name, amplifiers.get("cyton", markers=True))
    assert heard == b"sv"


@pytest.mark.parametrize(("banner", "gain"), [(FIRMWARE_1, 8), (FIRMWARE_3, 12)], ids="13")
def test_a_gain_that_the_board_does_not_confirm_is_reported(banner, gain, caplog):
    with plain_board(banner) as (name, heard), Link(name, amplifiers.get("cyton", gain=gain)):
        wait_for(lambda: heard.count(b"0110X") == 8)
    assert f"did not confirm gain {gain}" in caplog.text


def test_bytes_that_are_no_banner_are_not_called_silence(monkeypatch):
    monkeypatch.setattr(cyton, "_RESET_TIMEOUT_S", 1.0)
    with plain_board(b"$$$") as (name, _), pytest.raises(port.NoAnswer, match="not a Cyton's banner"):
        Link(name, amplifiers.get("cyton"))
