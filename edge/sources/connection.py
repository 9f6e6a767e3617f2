"""A user's choice of where the signal comes from. Every command that reads an amplifier opens it here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from edge.model.card import Card
from edge.sources.base import Source
from edge.sources.capture import CaptureSource
from edge.sources.serial import PortSource
from firmware_bridge import amplifiers
from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.support.errors import InputError


@dataclass(frozen=True)
class Connection:
    port: str | None = None
    capture: str | None = None  # in place of a port
    device: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # the amplifier's

    def describe(self, card: Card | None = None) -> Amplifier:
        """What will be sending; by default the amplifier that the model was trained for."""
        device = self.device or (card.device if card else None)
        if device is None:
            ask = "say which amplifier"
            if card:
                sends = f"{len(card.channels)} channels at {card.rate_hz:g} Hz"
                ask = f"the model was not trained for one amplifier; name one that sends {sends}"
            raise InputError(f"{ask} with --device: {', '.join(amplifiers.AMPLIFIERS)}, or a TOML file")
        return amplifiers.get(device, **self.settings)

    def open(self, amplifier: Amplifier, patient: bool = False) -> Source:
        """Start reading. Unless `patient`, a failure of the first attempt is raised."""
        if self.port is None:
            return CaptureSource(str(self.capture), amplifier)
        return PortSource(self.port, amplifier, patient)
