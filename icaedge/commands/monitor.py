"""`icaedge monitor`"""

import dataclasses
from pathlib import Path
from typing import Any

import click

from icaedge.options.device import device_options, parse_settings, port_option
from icaedge.options.stream import stream_options


@click.command()
@click.argument("target", metavar="[FILE.toml | MODEL]", required=False)
@click.option("--config", "file", metavar="FILE.toml", help="The settings, when MODEL is given too.")
@port_option
@device_options
@stream_options
@click.option("--allow-simulated", is_flag=True, help="Accept a model that was trained on simulated EEG.")
@click.option("--page", is_flag=True, help="Serve the live page, by default at http://127.0.0.1:8321/.")
@click.option("--page-port", type=int, metavar="N", help="Serve it on this port; 0 takes any free one.")
@click.option("--trip", type=click.Path(path_type=Path), metavar="DIR", help="Log the decisions in DIR.")
@click.option("--trip-eeg", is_flag=True, help="Log the raw EEG there too.")
def command(
    target: str | None,
    file: str | None,
    wiring: str | None,
    settings: tuple[str, ...],
    seconds: float | None,
    page: bool,
    page_port: int | None,
    trip: Path | None,
    trip_eeg: bool,
    **flags: Any,
) -> None:
    """Watch a driver, unattended: warn, raise the alarm, report faults and recover from them.

    \b
      icaedge monitor MODEL --port /dev/ttyUSB0 --page
      icaedge monitor car.toml

    Flags override the file. The buzzer, MQTT, CAN and the alarm's timing are set only there:
    see docs/monitor.md. A research aid, not a certified safety device.
    """
    from edge.monitor import Config, PageSettings, read_config, run_monitor
    from edge.monitor.outputs.trip import TripSettings

    changes = {name: value for name, value in flags.items() if value is not None and value is not False}
    if target and not file and target.lower().endswith(".toml"):
        file = target
    elif target:
        changes["model"] = Path(target)
    elif not file:
        raise click.UsageError("give a settings file, or a model and --port")
    config = read_config(file) if file else Config()
    changes["amplifier"] = config.amplifier | parse_settings(wiring, settings)
    if page or page_port is not None:
        shown = config.page or PageSettings()
        changes["page"] = shown if page_port is None else dataclasses.replace(shown, port=page_port)
    if trip or trip_eeg:
        logged = config.trip or (TripSettings(trip) if trip else None)
        if logged is None:
            raise click.UsageError("--trip-eeg needs --trip DIR")
        changes["trip"] = dataclasses.replace(
            logged, folder=trip or logged.folder, eeg=trip_eeg or logged.eeg
        )
    run_monitor(dataclasses.replace(config, **changes), seconds)
