"""`icaedge evaluate`: a model's scores on other recordings."""

import json
from typing import Any

import click

from edge.engines.choice import ENGINE_HELP, ENGINES
from icaedge.options.quality import quality_options
from icaedge.options.training import calibrate_option, given, json_option, label_options


@click.command(short_help="Score a model on recordings.")
@click.argument("model")
@click.argument("paths", metavar="FILE...", nargs=-1, required=True)
@click.option("--engine", type=click.Choice(ENGINES), help=ENGINE_HELP)
@click.option("--profile", metavar="NAME", help="A saved calibration, by name or path.")
@calibrate_option
@quality_options
@label_options
@click.option("--device", metavar="NAME", help="The amplifier of a raw capture, or of numbered channels.")
@json_option
def command(
    model: str,
    paths: tuple[str, ...],
    engine: str | None,
    profile: str | None,
    calibrate: float | None,
    limits: Any,
    as_json: bool,
    **flags: Any,
) -> None:
    """Stream recordings through MODEL, a folder or a ready model's name, and score its decisions.

    They are labelled by the rule stored in the model, unless a labelling option gives another.
    """
    from trainer.evaluate import evaluate
    from trainer.validation.text import describe_scores

    scores = evaluate(
        model, paths, engine=engine, profile=profile, calibrate=calibrate, labels=given(flags), limits=limits
    )
    click.echo(json.dumps(scores) if as_json else describe_scores(scores, scores["simulated"]))
