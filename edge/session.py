"""A source of samples joined to a stream: decisions on one time line, with or without signal."""

import dataclasses
import math
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from edge.card import Card
from edge.decision import NO_SIGNAL, Decision
from edge.source import Source
from edge.stream import Counts, Stream
from firmware_bridge import amplifiers
from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.decoding import Chunk
from firmware_bridge.errors import InputError

if TYPE_CHECKING:
    from edge.model import Model

SILENCE_S = 1.0  # a radio's hiccup is shorter
_REPEAT_S = 0.2  # so each empty read gives a line


def amplifier_for(card: Card, device: str | None, settings: Mapping[str, Any]) -> Amplifier:
    """The named amplifier; by default the one that the model was trained for."""
    device = device or card.device
    if device is None:
        raise InputError(
            f"the model was not trained for one amplifier; name one that sends {len(card.channels)} channels at "
            f"{card.rate_hz:g} Hz with --device: {', '.join(amplifiers.AMPLIFIERS)}, or a TOML file"
        )
    return amplifiers.get(device, **settings)


def rows_for(card: Card, amplifier: Amplifier) -> list[int]:
    """The amplifier's row for each of the model's channels. Refuses a pair that does not fit."""
    if not math.isclose(card.rate_hz, amplifier.rate_hz, rel_tol=1e-3):
        trained_for = f"use --device {card.device}, or " if card.device not in (None, amplifier.name) else ""
        raise InputError(
            f"the model expects {len(card.channels)} channels at {card.rate_hz:g} Hz but {amplifier.name} sends "
            f"{amplifier.channels} at {amplifier.rate_hz:g} Hz; {trained_for}retrain with --device {amplifier.name}"
        )
    return amplifier.rows(card.channels)


class Fitting:
    """A model made ready for one amplifier. `options` are those of `Stream`."""

    def __init__(self, model: "Model", amplifier: Amplifier, **options: Any) -> None:
        self.model = model
        self.rows = rows_for(model.card, amplifier)
        self.stream = Stream(model, rails_uv=amplifier.rails_uv, **options)
        self._picks = None if self.rows == list(range(amplifier.channels)) else np.array(self.rows)

    def push(self, samples_uv: np.ndarray) -> list[Decision]:
        return self.stream.push(samples_uv if self._picks is None else samples_uv.take(self._picks, axis=0))


class Session:
    """Call `turn` in a loop. `t` follows the samples while they come, and `clock` while they do not."""

    def __init__(self, fitting: Fitting, source: Source, clock: Callable[[], float] = time.monotonic) -> None:
        self.fitting, self.source = fitting, source
        self.chunks: list[Chunk] = []  # what the last turn read
        self._clock = clock
        self._offset_s = 0.0  # when the present model took over
        self._heard_at = clock()
        self._said_t = 0.0
        self._in_outage = False
        self._earlier = Counts()

    @property
    def counts(self) -> Counts:
        """Totals over every model that the session has run."""
        pairs = zip(*map(dataclasses.astuple, (self._earlier, self.fitting.stream.counts)), strict=True)
        return Counts(*map(sum, pairs))

    def switch(self, fitting: Fitting) -> None:
        """Go on with another model, which warms up from here."""
        self.fitting.stream.gap()
        self._earlier = self.counts
        self._offset_s += self.fitting.stream.t
        self.fitting = fitting

    def turn(self) -> list[Decision]:
        """Wait for the next block, but no longer than half a second."""
        stream = self.fitting.stream
        self.chunks = self.source.read(max(self.fitting.model.card.hop - stream.counts.waiting, 1))
        now = self._clock()
        if not self.chunks:
            return [] if self.source.ended else self._silence(now - self._heard_at)
        decisions: list[Decision] = []
        for chunk in self.chunks:
            if chunk.lost or chunk.restarted or self._in_outage:
                decisions += self._gap(chunk, now - self._heard_at)
            self._heard_at = now
            fresh = self.fitting.push(chunk.samples_uv)
            if fresh:
                if self._offset_s:
                    fresh = [dataclasses.replace(one, t=one.t + self._offset_s) for one in fresh]
                self._said_t = fresh[-1].t
                decisions += fresh
        return decisions

    def _silence(self, silent_s: float) -> list[Decision]:
        t = self._offset_s + self.fitting.stream.t + silent_s
        if silent_s < SILENCE_S or t < self._said_t + _REPEAT_S:
            return []
        self._in_outage, self._said_t = True, t
        reason = f"no data for {silent_s:.1f} s on {self.source.name}"
        problem = self.source.problem
        return [Decision(t, NO_SIGNAL, reason=f"{reason}: {problem}" if problem else reason)]

    def _gap(self, chunk: Chunk, silent_s: float) -> list[Decision]:
        stream = self.fitting.stream
        resumes_t = self._offset_s + stream.t
        stream.gap(chunk.lost)
        if chunk.restarted or self._in_outage:
            if chunk.restarted and self.source.live:  # no counter spans this gap, so the clock measures it
                resumes_t += silent_s - chunk.samples_uv.shape[1] / stream.rate_hz
            behind_s = max(resumes_t, self._said_t) - (self._offset_s + stream.t)
            stream.gap()
            stream.gap(max(round(behind_s * stream.rate_hz), 0))
        self._in_outage = False
        t = self._offset_s + stream.t
        if t - self._said_t < SILENCE_S:
            return []
        # Either one long gap, or so many that no block is ever completed.
        reason = f"no unbroken data for {t - self._said_t:.1f} s on {self.source.name}"
        self._said_t = t
        return [Decision(t, NO_SIGNAL, reason=reason)]

    def summary(self) -> str:
        counts = self.counts
        return (
            f"{counts.received} samples received, {counts.lost} lost ({counts.bridged} of them bridged), "
            f"{counts.rejected} left out as bad signal"
        )
