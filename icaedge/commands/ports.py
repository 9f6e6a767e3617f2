"""`icaedge ports`."""

import dataclasses
import json

import click


@click.command()
@click.argument("names", metavar="[PORT]...", nargs=-1)
@click.option(
    "--listen-only", is_flag=True, help="Send nothing; an idle Cyton or Chords board stays unknown."
)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list.")
def command(names: tuple[str, ...], listen_only: bool, as_json: bool) -> None:
    """List serial ports and the amplifier on each.

    Examines every USB and Bluetooth port, or only those named. It listens first, and sends nothing that
    could harm a supported amplifier.
    """
    from firmware_bridge.transport.discovery import survey

    findings = survey(names, probe=not listen_only)
    if as_json:
        click.echo(json.dumps([dataclasses.asdict(found) for found in findings], indent=2))
        return
    for found in findings:
        click.echo("  ".join(filter(None, (found.port, found.usb_id, found.description))))
        if found.device:
            settings = "".join(f" --setting {key}={value}" for key, value in found.settings.items())
            click.echo(f"    --device {found.device}{settings}")
        if found.note:
            click.echo(f"    {found.note}")
    if not any(found.device for found in findings):
        click.echo("no amplifier found; plug it in and switch it on, or try `icaedge doctor`", err=True)
