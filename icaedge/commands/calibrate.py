"""`icaedge calibrate`"""

import json
import logging
import sys

import click

from icaedge.commands.device_options import capture_option, device_options, parse_settings, port_option

log = logging.getLogger(__name__)


@click.command()
@click.argument("model")
@port_option
@capture_option
@device_options
@click.option(
    "--profile",
    metavar="NAME",
    default="default",
    show_default=True,
    help="A name or a path to save it under.",
)
@click.option(
    "--seconds", type=float, default=180, show_default=True, metavar="N", help="How much good signal to take."
)
def command(
    model: str,
    port: str | None,
    capture: str | None,
    device: str | None,
    wiring: str | None,
    settings: tuple[str, ...],
    profile: str,
    seconds: float,
) -> None:
    """Fit an ensemble model to one wearer, from a few minutes in which they are alert.

    Finds the wearer's own components and baseline, and saves them as a profile for `run --profile` and
    `monitor --profile`. No EEG is stored. A poor recording is refused, naming the electrode to fix.
    Prints one JSON line: where the profile is, and which members found a component.
    """
    if (port is None) == (capture is None):
        raise click.UsageError("give either --port or --capture")
    import numpy as np

    from edge.calibration import MAX_SECONDS, MIN_SECONDS, calibrate, resting_class
    from edge.collect import collect
    from edge.model import load
    from edge.profile import profile_path, save_profile
    from edge.session import amplifier_for, rows_for
    from edge.source import open_source

    shortest = 1.5 * MIN_SECONDS  # the filters' warm-up is not usable
    if not shortest <= seconds <= MAX_SECONDS:
        raise click.UsageError(f"--seconds must be from {shortest:g} to {MAX_SECONDS:g}, not {seconds:g}")
    loaded = load(model)
    state, path = resting_class(loaded), profile_path(profile)
    amplifier = amplifier_for(loaded.card, device, parse_settings(wiring, settings))
    rows_for(loaded.card, amplifier)
    with open_source(port, capture, amplifier) as source:
        log.info('recording %g s; the wearer must be in the state "%s" throughout', seconds, state)
        with click.progressbar(length=round(seconds), label="good signal", file=sys.stderr) as bar:
            stretches = collect(source, loaded.card, seconds, lambda done: bar.update(int(done) - bar.pos))
    samples_uv = np.hstack([np.empty((len(loaded.card.channels), 0)), *stretches])
    breaks = np.cumsum([stretch.shape[1] for stretch in stretches[:-1]]).tolist()
    fitted = calibrate(loaded, samples_uv, breaks, amplifier.rails_uv)
    save_profile(fitted, path)
    log.info("saved; use it with --profile %s", profile)
    click.echo(json.dumps({"profile": str(path), **fitted.notes}))
