"""The options that say how a model is run, shared by `run` and `monitor`."""

import math

import click

from edge.engines.choice import ENGINE_HELP, ENGINES
from icaedge.options import option_group


def _positive(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter(f"must be more than 0, not {value:g}")
    return value


seconds_option = click.option(
    "--seconds", type=float, metavar="N", callback=_positive, help="Stop when t reaches this."
)
stream_options = option_group(
    click.option("--engine", type=click.Choice(ENGINES), help=ENGINE_HELP),
    click.option("--profile", metavar="NAME", help="A wearer's profile from `calibrate` or `teach`."),
    click.option("--adapt", is_flag=True, help="Let the model follow slow changes in the wearer's EEG."),
    click.option(
        "--threshold", type=float, metavar="P", help="Issue a command once a label is this probable."
    ),
    click.option("--dwell", "dwell_s", type=float, metavar="S", help="... and has stayed so for this long."),
    seconds_option,
)
profile_option = click.option(
    "--profile", metavar="NAME", default="default", show_default=True, help="A name or a path to save under."
)
