"""`icaedge trip`"""

import json
from pathlib import Path

import click

from firmware_bridge.support.errors import InputError


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The page to write.  [default: trip-NUMBER.html, here]",
)
@click.option("--json", "as_json", is_flag=True, help="Print the figures; write a page only with --out.")
def command(folder: Path, out: Path | None, as_json: bool) -> None:
    """Sum up a logged trip on one page.

    FOLDER is one trip, or the monitor's trip log, whose newest trip is then taken.
    The page needs no network and holds no EEG.
    """
    from edge.monitor.trip.page import render
    from edge.monitor.trip.summary import find_trip, summarise
    from firmware_bridge.support.atomic import write_bytes

    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out is {out}, but the summary is a web page; end the name in .html")
    try:
        summary = summarise(find_trip(folder))
    except PermissionError as error:
        raise InputError(
            f"this user may not read {error.filename}; the service's trips belong to the group icaedge"
        ) from error
    if out or not as_json:
        out = out or Path(f"{summary.name}.html")
        write_bytes(out, render(summary).encode(errors="replace"))
    click.echo(json.dumps(summary.to_dict()) if as_json else out)
