"""`icaedge simulate`."""

import logging
from pathlib import Path

import click

from firmware_bridge.support.errors import InputError

log = logging.getLogger(__name__)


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
def command(
    out: Path,
    minutes: float | None,
    seed: int,
    drivers: int | None,
    device: str | None,
    channels: str | None,
    course: str | None,
    follow: str | None,
) -> None:
    """Write simulated EEG of a driver who grows drowsy.

    OUT is an .edf, .bdf or .fif file, or a folder for several drivers; only an earlier simulation is
    overwritten. Events 251 and 252 mark a drift out of the lane, 253 and 254 the start and end of steering:
    train with --reaction-times 251,252:253. Scores on simulated EEG say nothing of accuracy on people.
    """
    from firmware_bridge import amplifiers
    from trainer.simulator import CAP_30, Course, follow_table, save_recording, simulate_drive
    from trainer.simulator.saving import check_destination

    if course and follow:
        raise InputError("--course and --follow both set the drowsiness; give one of them")
    amplifier = amplifiers.get(device) if device else None
    names = channels.split(",") if channels else amplifier.positions if amplifier else CAP_30
    if not names:
        raise InputError(f"{device} has no fixed electrodes; name yours with --channels")
    chosen = follow_table(follow) if follow else Course.parse(course) if course else None
    files = _files(out, seed, drivers)
    for path in files.values():
        check_destination(path)
    for person, path in files.items():
        drive = simulate_drive(
            person, minutes, names, amplifier.rate_hz if amplifier else 250.0, course=chosen
        )
        recording = drive.recording
        save_recording(recording, path)
        log.info(
            "wrote %s: %.1f simulated minutes, %d channels at %g Hz, %d events",
            *(path, recording.duration_s / 60, len(names), recording.rate_hz, len(recording.events)),
        )


def _files(out: Path, seed: int, drivers: int | None) -> dict[int, Path]:
    if out.is_dir() or not out.suffix:
        return {person: out / f"driver{person:02}.edf" for person in range(seed, seed + (drivers or 4))}
    if drivers not in (None, 1):
        raise InputError(f"{out} can hold one driver, not {drivers}; name a folder")
    return {seed: out}
