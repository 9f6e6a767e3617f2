"""`icaedge demo`."""

import logging
import math
from pathlib import Path

import click

log = logging.getLogger(__name__)

_SPEED, _PAGE_SPEED, _FASTEST = 20.0, 4.0, 200.0


@click.command()
@click.option("--page", is_flag=True, help="Open the live page in a browser, and drive on until Ctrl-C.")
@click.option(
    "--speed", type=float, help=f"Times real speed.  [default: {_SPEED:g}; {_PAGE_SPEED:g} with --page]"
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Picks the simulated drivers.")
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Keep the model and its report here."
)
def command(page: bool, speed: float | None, seed: int, out: Path | None) -> None:
    """See it all work, with no hardware and no download.

    Simulates drivers, trains a drowsiness model on them, and monitors a new driver who grows drowsy, through
    an emulated serial port. The ready models drowsiness and eye-closure run beside it.
    """
    if speed is not None and (math.isnan(speed) or not 0 < speed <= _FASTEST):
        raise click.BadParameter(f"must be above 0 and at most {_FASTEST:g}", param_hint="--speed")
    from icaedge.demo import run_demo

    run_demo(seed, speed or (_PAGE_SPEED if page else _SPEED), out, _show if page else None)


def _show(url: str) -> None:
    import webbrowser

    log.info("opening %s; press Ctrl-C to stop", url)
    webbrowser.open(url)
