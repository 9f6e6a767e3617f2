"""`icaedge trip`"""

import json
from pathlib import Path

import click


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
    from edge.monitor.trip.page import write_page
    from edge.monitor.trip.summary import find_trip, summarise

    summary = summarise(find_trip(folder))
    if out or not as_json:
        out = write_page(summary, out)
    click.echo(json.dumps(summary.to_dict()) if as_json else out)
