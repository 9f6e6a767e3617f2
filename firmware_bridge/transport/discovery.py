"""Finding out which amplifier is on which port, without upsetting any of them.

Listening comes first. A port that stays silent is sent `v` and a line feed: a Cyton resets and shows its
banner, a Chords board objects, and the rest ignore both bytes. Chords' own commands would make a Cyton write
to its SD card, so they go only to a port that is known to hold something else.
"""

import contextlib
import logging
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from firmware_bridge.amplifiers import Amplifier, chords, cyton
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

_BAUDS = (57600, 115200, 230400, 921600, 3_000_000)
# An Arduino restarts when its port is opened, so the slow rates come round again once it has booted.
_LISTENING = ((57600, 0.8), *((baud, 0.3) for baud in _BAUDS[1:] + _BAUDS[:2]))
_PROBE_TIMEOUT_S = 2.0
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


def survey(names: tuple[str, ...] = (), probe: bool = True) -> list[PortReport]:
    """What is on the named ports, or on every USB and Bluetooth one. Built-in ports are only listed."""
    ports = list_ports()
    if names:
        known = {os.path.realpath(found.port): found for found in ports}
        paths = dict.fromkeys(map(resolve, names))
        ports = [replace(known.get(os.path.realpath(path), PortReport(path)), port=path) for path in paths]

    def examine(found: PortReport) -> PortReport:
        if names or found.usb_id or "rfcomm" in found.port:
            return identify(found, probe)
        return replace(found, note="not USB, so not examined unless you name it")

    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(examine, ports))


def find(amplifier: Amplifier) -> PortReport:
    """The one port with this kind of amplifier. A Cyton fits with or without its Daisy."""
    findings, kind = survey(), amplifier.name.removesuffix("-daisy")
    fitting = [found for found in findings if found.device in (kind, f"{kind}-daisy")]
    if len(fitting) == 1:
        log.info("found %s on %s", fitting[0].device, fitting[0].port)
        return fitting[0]
    seen = "; ".join(f"{found.port}: {found.device or found.note}" for found in fitting or findings)
    if fitting:
        raise LinkError(f"more than one amplifier is attached ({seen}); choose one with --port")
    raise PortMissing(
        f"found no {amplifier.name} ({seen or 'no serial port'}); plug it in, or name it with --port"
    )


def identify(found: PortReport, probe: bool = True) -> PortReport:
    try:
        with contextlib.closing(open_port(found.port, _BAUDS[0])) as port:
            return _identify(port, found, probe)
    except LinkError as error:
        return replace(found, note=str(error))
    except OSError:
        return replace(found, note="it went away while being examined")


def _identify(port: Port, found: PortReport, probe: bool) -> PortReport:
    talkative = False
    for baud, seconds in _LISTENING:
        if not _set_baud(port, baud):
            continue
        heard = listen(port, seconds, limit=4096)
        talkative |= bool(heard)
        if kind := recognise(heard):
            return _streaming(port, found, *kind, baud, probe)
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
            return replace(found, device="chords", settings={"board": board})
    return replace(found, note="sends no known frames" if talkative else "no answer")


def _streaming(
    port: Port, found: PortReport, device: str, channels: int, baud: int, probe: bool
) -> PortReport:
    found = replace(found, device=device)
    if device == "cyton":
        if probe and _set_baud(port, 115200):
            with contextlib.suppress(NoAnswer):
                return _cyton(found, cyton.reset(port))
        return replace(found, note="streaming; frames alone do not show whether it has a Daisy")
    if device == "chords":
        board = chords.board_name(port) if probe else None
        settings: dict[str, Any] = {"board": board} if board else {}
        if board is None or chords.BOARDS[board].channels != channels:
            settings["channels"] = channels
        return replace(found, settings=settings)
    if device in ("modulareeg", "thinkgear") and baud != _BAUDS[0]:
        return replace(found, settings={"baud": baud})
    return found


def _cyton(found: PortReport, banner: bytes) -> PortReport:
    return replace(found, device="cyton-daisy" if b"Daisy" in banner else "cyton")


def _set_baud(port: Port, baud: int) -> bool:
    try:
        port.baudrate = baud
    except Exception:  # too fast for the adapter: ValueError, termios.error or, on Windows, SerialException
        return False
    return True
