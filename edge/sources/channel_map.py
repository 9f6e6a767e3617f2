"""Which of an amplifier's inputs a model reads."""

import math

import numpy as np

from edge.model.card import Card
from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.support.errors import InputError


class ChannelMap:
    """`rows` holds the amplifier's row for each of the model's channels. Refuses a pair that does not fit."""

    def __init__(self, card: Card, amplifier: Amplifier) -> None:
        if not math.isclose(card.rate_hz, amplifier.rate_hz, rel_tol=1e-3):
            other = f"use --device {card.device}, or " if card.device not in (None, amplifier.name) else ""
            raise InputError(
                f"the model expects {len(card.channels)} channels at {card.rate_hz:g} Hz but {amplifier.name} "
                f"sends {amplifier.channels} at {amplifier.rate_hz:g} Hz; {other}retrain with --device {amplifier.name}"
            )
        self.rows = amplifier.rows(card.channels)
        self._picks = None if self.rows == list(range(amplifier.channels)) else np.array(self.rows)

    def pick(self, samples_uv: np.ndarray) -> np.ndarray:
        return samples_uv if self._picks is None else samples_uv.take(self._picks, axis=0)
