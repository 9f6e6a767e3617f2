"""`icaedge run`"""

import logging
import math
from contextlib import closing
from typing import Any

import click

from icaedge.commands.device_options import capture_option, device_options, parse_settings, port_option
from icaedge.commands.stream_options import stream_options

log = logging.getLogger(__name__)


@click.command()
@click.argument("model")
@port_option
@capture_option
@device_options
@stream_options
def command(
    model: str,
    port: str | None,
    capture: str | None,
    device: str | None,
    wiring: str | None,
    settings: tuple[str, ...],
    seconds: float | None,
    **options: Any,
) -> None:
    """Print a model's decisions on a live amplifier or a capture.

    MODEL is a model folder or the name of a ready model; --device defaults to the amplifier that it was
    trained for. Each decision is one JSON line, or a live view on a terminal. `label` is null unless
    `state` is "ok". For alarms and unattended use, see `icaedge monitor`.
    """
    if (port is None) == (capture is None):
        raise click.UsageError("give either --port or --capture")
    from edge.model import load
    from edge.outputs.console import Console
    from edge.session import Fitting, Session, amplifier_for
    from edge.source import open_source
    from edge.stopping import stop_requests

    loaded = load(model)
    amplifier = amplifier_for(loaded.card, device, parse_settings(wiring, settings))
    fitting = Fitting(loaded, amplifier, **options)
    if loaded.card.simulated:
        log.warning("this model was trained on simulated EEG: it says nothing about a real person")
    with (
        stop_requests() as stopped,
        open_source(port, capture, amplifier) as source,
        closing(Console()) as console,
    ):
        session = Session(fitting, source)
        t, last_t = 0.0, (seconds or math.inf) - 1e-9
        while t < last_t and not source.ended and not stopped():
            for decision in session.turn():
                console.show(decision.to_dict())
                if (t := decision.t) >= last_t:
                    break
    log.info("%s", session.summary())
    if source.ended and fitting.stream.counts.used < loaded.card.warmup_blocks * loaded.card.hop:
        log.warning("%s holds too little good signal for the model to warm up", capture)
