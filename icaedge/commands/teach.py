"""`icaedge teach`"""

import json
import logging
import re
from collections import Counter

import click

from icaedge.commands.device_options import capture_option, device_options, parse_settings, port_option

log = logging.getLogger(__name__)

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
@click.option(
    "--profile",
    metavar="NAME",
    default="default",
    show_default=True,
    help="A name or a path to keep them in.",
)
@port_option
@capture_option
@device_options
@click.option(
    "--seconds",
    type=float,
    metavar="N",
    help="How much good signal to learn from; each whole window is one pattern.  [default: one pattern]",
)
def command(
    model: str,
    learn: str | None,
    forget: list[int] | None,
    listing: bool,
    profile: str,
    port: str | None,
    capture: str | None,
    device: str | None,
    wiring: str | None,
    settings: tuple[str, ...],
    seconds: float | None,
) -> None:
    """Make a pnn model learn a pattern, forget one, or gain a class, without training it again.

    The changes are kept in a profile, for `run --profile` and `monitor --profile`; the model stays as it is.
    A pattern is a set of spectra, not EEG. Prints one JSON line for each pattern learned, forgotten or listed.
    """
    if (learn is not None) + (forget is not None) + listing != 1:
        raise click.UsageError("give one of --learn CLASS, --forget IDS and --list")
    if learn is not None and (port is None) == (capture is None):
        raise click.UsageError("--learn needs either --port or --capture")
    from edge.collect import MAX_SECONDS, collect
    from edge.model import load
    from edge.profile import load_profile, profile_path, save_profile
    from edge.session import amplifier_for, rows_for
    from edge.source import open_source
    from edge.teaching import Network

    loaded, path = load(model), profile_path(profile)
    before = after = Network.of(loaded, load_profile(path) if path.exists() else None)
    if learn is not None:
        seconds = before.pattern_s if seconds is None else seconds
        if not before.pattern_s - 1e-6 <= seconds <= MAX_SECONDS:
            raise click.UsageError(
                f"--seconds must be from {before.pattern_s:g} (one pattern) to {MAX_SECONDS}, not {seconds:g}"
            )
        before.check_room(learn, before.patterns_in(seconds))
        amplifier = amplifier_for(loaded.card, device, parse_settings(wiring, settings))
        rows_for(loaded.card, amplifier)
        with open_source(port, capture, amplifier) as source:
            log.info('recording %g s; keep to "%s" throughout', seconds, learn)
            after = before.learn(learn, collect(source, loaded.card, seconds))
    elif forget is not None:
        after = before.forget(forget)

    if not listing:
        taught = after.profile()
        loaded.engine("fixed", taught)  # what the integers cannot hold is refused now, not at the next start
        save_profile(taught, path)
        counts = Counter(pattern.label for pattern in after.patterns)
        held = ", ".join(f"{counts[name]} of {name}" for name in after.classes)
        log.info("%s now holds %s; use it with --profile %s", path, held, profile)
    elif not path.exists():
        log.info("there is no profile at %s; these are the model's own patterns", path)
    shown = set(before.patterns) if listing else set(before.patterns) ^ set(after.patterns)
    for pattern in sorted(shown, key=lambda pattern: pattern.id):
        click.echo(json.dumps({"id": pattern.id, "class": pattern.label, "taught": pattern.taught}))
