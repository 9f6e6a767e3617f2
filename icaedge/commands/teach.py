"""`icaedge teach`"""

import json
import re
from typing import TYPE_CHECKING, Any

import click

from icaedge.options.device import capture_option, connect, device_options, port_option
from icaedge.options.quality import quality_options
from icaedge.options.stream import profile_option

if TYPE_CHECKING:
    from edge.frontend import Limits

_MOST_IDS = 10_000


def _ids(context: click.Context, parameter: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    ids: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not span or len(ids) + len(span) > _MOST_IDS:
            raise click.BadParameter(f"give numbers from --list, as in 7 or 7,31-35; got {text!r}")
        ids += span
    return ids


@click.command()
@click.argument("model")
@click.option("--learn", metavar="CLASS", help="Record patterns of this class; a new name adds a class.")
@click.option("--forget", metavar="IDS", callback=_ids, help="Remove patterns, as in 7 or 7,31-35.")
@click.option("--list", "listing", is_flag=True, help="Show every pattern.")
@profile_option
@port_option
@capture_option
@device_options
@click.option(
    "--seconds",
    type=float,
    metavar="N",
    help="How much good signal to learn from; each whole window is one pattern.  [default: one pattern]",
)
@quality_options
def command(
    model: str,
    learn: str | None,
    forget: list[int] | None,
    listing: bool,
    profile: str,
    seconds: float | None,
    limits: "Limits",
    **source: Any,
) -> None:
    """Make a pnn model learn a pattern, forget one, or gain a class, without training it again.

    The changes are kept in a profile, for `run --profile` and `monitor --profile`; the model stays as it is.
    A pattern is a set of spectra, not EEG. Prints one JSON line for each pattern learned, forgotten or listed.
    """
    if (learn is not None) + (forget is not None) + listing != 1:
        raise click.UsageError("give one of --learn CLASS, --forget IDS and --list")
    from edge.personalise.sitting import teach_patterns
    from edge.streaming.model import load

    lesson = None if learn is None else (learn, connect(**source))
    for pattern in teach_patterns(load(model), profile, lesson, forget, seconds, limits):
        click.echo(json.dumps({"id": pattern.id, "class": pattern.label, "taught": pattern.taught}))
