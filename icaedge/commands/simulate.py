"""`icaedge simulate`."""

from pathlib import Path
from typing import Any

import click


@click.command()
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--minutes", type=float, help="Length of a drive.  [default: 10, or that of the course]")
@click.option(
    "--seed", type=click.IntRange(0), default=0, help="Picks the driver; further ones count up from it."
)
@click.option(
    "--drivers", type=click.IntRange(1, 1000), help="How many to write into a folder.  [default: 4]"
)
@click.option("--device", metavar="NAME", help="Use this amplifier's rate and electrodes, not 30 at 250 Hz.")
@click.option("--channels", metavar="A,B,...", help="The electrodes, by their 10-05 names.")
@click.option(
    "--course", metavar="S:LEVEL,...", help="Drowsiness from 0 to 1 over time, as in 0:0,300:0,420:1."
)
@click.option("--follow", metavar="TABLE", help="Take events and drowsiness from a real BIDS events table.")
def command(**options: Any) -> None:
    """Write simulated EEG of a driver who grows drowsy.

    OUT is an .edf, .bdf or .fif file, or a folder for several drivers; only an earlier simulation is
    overwritten. Events 251 and 252 mark a drift out of the lane, 253 and 254 the start and end of steering:
    train with --reaction-times 251,252:253. Scores on simulated EEG say nothing of accuracy on people.
    """
    from trainer.simulator.saving import write_drives

    write_drives(**options)
