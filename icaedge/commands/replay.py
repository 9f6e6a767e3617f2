"""`icaedge replay`."""

import logging
import os
from pathlib import Path
from typing import Any

import click

from firmware_bridge.support.errors import InputError
from icaedge.options.device import choose_amplifier, device_options
from icaedge.options.reading import reading_options

log = logging.getLogger(__name__)

_CAPTURE_SUFFIXES = ("", ".raw", ".bin", ".cap")
_PATIENCE_S = 10.0  # a monitor that reopens the port is back within this time


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@device_options
@click.option("--link", metavar="PATH", help="Where the port appears.  [default: a temporary name, printed]")
@click.option("--speed", type=float, default=1.0, show_default=True, help="Times faster than real time.")
@click.option(
    "--fault",
    "faults",
    metavar="KIND@AT+FOR[:CHANNEL]",
    multiple=True,
    help="Inject a fault at AT seconds of the recording, for FOR seconds (3 if left out). Repeatable. On the "
    "link: silent, unplug, absent, restart, failure, cycle, drop, garbage. On a channel, or on all: flat, "
    "railed, mains, muscle. Examples: unplug@10+5, flat@20+4:Fp1.",
)
@click.option("--loop", is_flag=True, help="Start again at the end.")
@reading_options
def command(
    file: Path,
    device: str | None,
    wiring: str | None,
    settings: tuple[str, ...],
    link: str | None,
    speed: float,
    faults: tuple[str, ...],
    loop: bool,
    **reading: Any,
) -> None:
    """Play a recording as an amplifier, on a pseudo-terminal.

    FILE is a recording, or a raw capture (.raw, .bin, .cap), which is sent unchanged. The replay waits for
    its reader, so it loses no sample at any speed. It ends when the file does, or would have if its reader
    had stayed.
    """
    import numpy as np

    from edge.streaming.stopping import stop_requests
    from firmware_bridge.emulator import Emulator, parse_fault
    from firmware_bridge.transport.capture import read_capture

    if os.name != "posix":
        raise InputError(
            "replay needs a pseudo-terminal, which Windows lacks; use WSL, or `icaedge run --capture`"
        )
    amplifier = choose_amplifier(device, wiring, settings)
    parsed = [parse_fault(fault) for fault in faults]
    source: np.ndarray | bytes
    if file.suffix.lower() in _CAPTURE_SUFFIXES:
        source, triggers = read_capture(file, amplifier), None
    else:
        from trainer.data.playback import as_amplified
        from trainer.readers import ReadOptions, read_recording

        source, triggers = as_amplified(read_recording(file, ReadOptions(**reading)), amplifier)
    emulator = Emulator(
        amplifier,
        source,
        speed=speed,
        faults=parsed,
        link=link,
        loop=loop,
        triggers=triggers,
        patience_s=_PATIENCE_S,
    )
    with stop_requests("SIGHUP") as stopped, emulator:
        click.echo(emulator.port)
        log.info("replaying %s as %s on %s, once a reader opens it", file, amplifier.name, emulator.port)
        while not (emulator.finished.wait(0.1) or stopped()):
            pass
    log.info("replayed %.1f s", emulator.position / amplifier.rate_hz)
