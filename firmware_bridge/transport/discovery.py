"""Finding out which amplifier is on which port, without upsetting any of them.

Listening comes first. A port that stays silent is sent `v` and a line feed: a Cyton resets and shows its
banner, a Chords board objects, and the rest ignore both bytes. Chords' own commands would make a Cyton write
to its SD card, so they go only to a port that is known to hold something else. Last comes a Unicorn's stop
command, which it acknowledges. Each port's settings are put back afterwards.
"""

import contextlib
import logging
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from firmware_bridge import amplifiers
from firmware_bridge.amplifiers import Amplifier, chords, cyton, unicorn
from firmware_bridge.transport.capture import recognise
from firmware_bridge.transport.port import (
    LinkError,
    NoAnswer,
    Port,
    PortMissing,
    ask,
    listen,
    open_port,
    resolve,
)

log = logging.getLogger(__name__)

_BAUDS = (57600, 115200, 230400, 921600, 1_000_000, 3_000_000)
# An Arduino restarts when its port is opened, so the slow rates come round again once it has booted.
_LISTENING = ((57600, 0.8), *((baud, 0.3) for baud in _BAUDS[1:] + _BAUDS[:2]))
_PROBE_TIMEOUT_S = 2.0
_CONFIRM_S = 0.5
_CHORDS_VENDORS = ("2341", "1a86", "2e8a", "303a")  # Arduino, WCH, Raspberry Pi, Espressif: never a Cyton


@dataclass(frozen=True)
class PortReport:
    port: str
    description: str = ""
    usb_id: str | None = None
    device: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # those that differ from the device's defaults
    note: str = ""


def list_ports() -> list[PortReport]:
    """The system's serial ports, under the names that survive replugging where there are any."""
    from serial.tools.list_ports import comports

    stable = {os.path.realpath(link): str(link) for link in Path("/dev/serial/by-id").glob("*")}
    return [
        PortReport(
            stable.get(port.device, port.device),
            "" if port.description == "n/a" else port.description,
            None if port.vid is None else f"{port.vid:04x}:{port.pid:04x}",
        )
        for port in sorted(comports(), key=lambda port: port.device)
    ]


def survey(names: tuple[str, ...] = (), probe: bool = True, taken: Sequence[str] = ()) -> list[PortReport]:
    """What is on the named ports, or on every USB and Bluetooth one. Built-in and `taken` ports are only listed."""
    ports, in_use = list_ports(), {os.path.realpath(resolve(name)) for name in taken}
    if names:
        known = {os.path.realpath(found.port): found for found in ports}
        paths = dict.fromkeys(map(resolve, names))
        ports = [replace(known.get(os.path.realpath(path), PortReport(path)), port=path) for path in paths]

    def examine(found: PortReport) -> PortReport:
        if os.path.realpath(found.port) in in_use:
            return replace(found, note="used by an output, so not examined")
        if names or found.usb_id or "rfcomm" in found.port:
            return identify(found, probe)
        return replace(found, note="not USB, so not examined unless you name it")

    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(examine, ports))


def find(amplifier: Amplifier | None, taken: Sequence[str] = (), names: tuple[str, ...] = ()) -> PortReport:
    """The one port with this kind of amplifier, or with any. A Cyton fits with or without its Daisy."""
    findings, kind = survey(names, taken=taken), amplifier and amplifier.name.removesuffix("-daisy")
    fitting = [
        found for found in findings if found.device and kind in (None, found.device.removesuffix("-daisy"))
    ]
    if len(fitting) == 1:
        log.info("found %s on %s", fitting[0].device, fitting[0].port)
        return fitting[0]
    seen = "; ".join(f"{found.port}: {found.device or found.note}" for found in fitting or findings)
    if fitting:
        raise LinkError(f"more than one amplifier is attached ({seen}); choose one with --port")
    if names:
        raise PortMissing(f"found no amplifier ({seen}); if one is there, name it with --device")
    raise PortMissing(
        f"found no {amplifier.name if amplifier else 'amplifier'} ({seen or 'no serial port'}); "
        "plug it in, or name it with --port"
    )


def identify(found: PortReport, probe: bool = True) -> PortReport:
    try:
        with _settings_kept(found.port), contextlib.closing(open_port(found.port, _BAUDS[0])) as port:
            return _identify(port, found, probe)
    except LinkError as error:
        return replace(found, note=str(error))
    except OSError:
        return replace(found, note="it went away while being examined")


@contextlib.contextmanager
def _settings_kept(path: str) -> Iterator[None]:
    """A program that takes no lock, as python-can, may have the port open, and shares its settings."""
    with contextlib.ExitStack() as afterwards:
        if os.name == "posix":
            import termios

            def restore() -> None:
                with contextlib.suppress(termios.error):
                    if termios.tcgetattr(descriptor) != settings:
                        termios.tcsetattr(descriptor, termios.TCSANOW, settings)

            with contextlib.suppress(OSError, termios.error):  # opening it in earnest says what is wrong
                descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
                afterwards.callback(os.close, descriptor)
                settings = termios.tcgetattr(descriptor)
                afterwards.callback(restore)
        yield


def _identify(port: Port, found: PortReport, probe: bool) -> PortReport:
    talkative = False
    for baud, seconds in _LISTENING:
        if not _set_baud(port, baud):
            continue
        heard = listen(port, seconds, limit=4096)
        talkative |= bool(heard)
        if kind := recognise(heard):
            return _streaming(port, found, *kind, probe)
    if not probe:
        return replace(found, note="sends no known frames" if talkative else "silent")
    for baud in (115200, 230400):
        _set_baud(port, baud)
        reply = ask(port, b"v\n", (b"$$$", chords.UNKNOWN_COMMAND), _PROBE_TIMEOUT_S)
        if b"Failure" in reply:
            return replace(found, device="cyton", note="only the dongle answers; switch the board on")
        if b"$$$" in reply:
            return _cyton(found, reply)
        vendor = (found.usb_id or "")[:4]
        if (chords.UNKNOWN_COMMAND in reply or vendor in _CHORDS_VENDORS) and (
            board := chords.board_name(port)
        ):
            return _chords(port, found, board)
    _set_baud(port, 115200)
    if ask(port, unicorn.STOP, unicorn.ACKNOWLEDGED, _CONFIRM_S) == unicorn.ACKNOWLEDGED:
        return replace(found, device="unicorn")
    return replace(found, note="sends no known frames" if talkative else "no answer")


def _streaming(port: Port, found: PortReport, device: str, channels: int, probe: bool) -> PortReport:
    found = replace(found, device=device)
    if device == "cyton":
        if probe and _set_baud(port, 115200):
            with contextlib.suppress(NoAnswer):
                return _cyton(found, cyton.reset(port))
        return replace(found, note="streaming; frames alone do not show whether it has a Daisy")
    if device == "chords":
        if probe and (board := chords.board_name(port)):
            return _chords(port, found, board)
        found = replace(found, note="frames alone do not name the board; add --setting board=NAME")
    return _described(port, found, channels)


def _chords(port: Port, found: PortReport, board: str) -> PortReport:
    """A board's name tells neither its width nor, with older firmware, its baud rate. Its frames do."""
    port.write(b"START\n")
    try:
        kind = recognise(listen(port, _PROBE_TIMEOUT_S, limit=1024))
        channels = kind[1] if kind else chords.BOARDS[board].channels
        return _described(port, replace(found, device="chords", settings={"board": board}), channels)
    finally:
        port.write(b"STOP\n")


def _described(port: Port, found: PortReport, channels: int) -> PortReport:
    """With the width and the baud rate of a streaming amplifier, where they are not its defaults."""
    device, settings, heard_at = str(found.device), dict(found.settings), port.baudrate
    if amplifiers.get(device, **settings).channels != channels:
        settings["channels"] = channels
    usual = amplifiers.get(device, **settings).baud
    if heard_at != usual:
        # Over USB's own serial class, and over Bluetooth, any rate works.
        port.read(port.in_waiting)
        if not (_set_baud(port, usual) and recognise(listen(port, _CONFIRM_S, limit=4096))):
            settings["baud"] = heard_at
            _set_baud(port, heard_at)
    return replace(found, settings=settings)


def _cyton(found: PortReport, banner: bytes) -> PortReport:
    return replace(found, device="cyton-daisy" if b"Daisy" in banner else "cyton")


def _set_baud(port: Port, baud: int) -> bool:
    try:
        port.baudrate = baud
    except Exception:  # too fast for the adapter: ValueError, termios.error or, on Windows, SerialException
        return False
    return True
