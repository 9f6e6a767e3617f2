"""`model.json`: what a model is, what it listens to and how well it did."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Card:
    method: str
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    rate_hz: float
    alarm_classes: tuple[str, ...] = ()
    reference: str = "unknown"
    simulated: bool = False
    device: str | None = None  # the amplifier that it was trained for
    hop: int = 0  # samples in a block; export fills this and the next from the pipeline
    warmup_blocks: int = 0
    labels: dict[str, Any] = field(default_factory=dict)  # the labelling rule
    scores: dict[str, Any] = field(default_factory=dict)
    recipe: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    export: dict[str, Any] = field(default_factory=dict)  # how well the three forms agreed
