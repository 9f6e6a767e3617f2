"""Models whose few weights come from known physiology. They need no recordings, and numpy alone builds them."""

from collections.abc import Sequence

from edge.model.card import Card
from edge.model.physiological import eye_closure, vigilance
from edge.model.physiological.bands import SETTLE_S, usual_hop
from edge.stages.pipeline import Pipeline

VIGILANCE, EYE_CLOSURE = "vigilance", "eye-closure"
DESIGNS = {
    VIGILANCE: (vigilance.vigilance_stages, vigilance.CLASSES, vigilance.ALARM),
    EYE_CLOSURE: (eye_closure.eye_closure_stages, eye_closure.CLASSES, eye_closure.ALARM),
}


def design(method: str, channels: Sequence[str], rate_hz: float) -> tuple[Card, Pipeline]:
    """One of `DESIGNS` for these channels. Raises InputError if they lack the electrodes that it needs."""
    stages, classes, alarm = DESIGNS[method]
    hop = usual_hop(rate_hz)
    pipeline = Pipeline(len(channels), hop, stages(channels, rate_hz, hop), round(SETTLE_S * rate_hz / hop))
    card = Card(
        method,
        classes,
        tuple(channels),
        float(rate_hz),
        alarm_classes=classes[1:],
        hop=hop,
        warmup_blocks=pipeline.warmup_blocks,
        alarm=dict(alarm),
        skip_checks=(),
    )
    return card, pipeline
