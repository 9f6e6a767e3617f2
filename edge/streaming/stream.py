"""Samples in, decisions out, however the samples are cut."""

import math
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from edge.frontend.quality import BRIDGE_S, Limits, Quality, describe
from edge.model.model import StoredModel
from edge.model.profile import Profile, load_profile
from edge.personalise.adaptation import Adapter
from edge.streaming.decision import BAD_SIGNAL, OK, WARMING_UP, Decision
from edge.streaming.dwell import DwellTrigger
from firmware_bridge.support.errors import InputError

_BRIDGED_SHARE = 0.25  # the most of a block that may be filled in


@dataclass
class Counts:
    """Where the samples went: `received + lost == used + rejected + waiting + skipped`."""

    received: int = 0
    lost: int = 0  # never arrived
    bridged: int = 0  # of the lost: filled in, and then treated as received
    used: int = 0  # reached the model
    rejected: int = 0  # in a bad block, or in the block after one
    skipped: int = 0  # lost and not bridged, or in the unfinished block before such a loss
    waiting: int = 0  # in the unfinished block


class Stream:
    """One wearer's running pipeline: `push` samples as they come, and tell it of any `gap`.

    `engine` is "onnx" or "fixed"; `profile` is a calibration, by name or path. With `threshold` or
    `dwell_s`, a label that stays that probable for that long is given once as `Decision.command`.
    `rails_uv` is the amplifier's (lowest, highest) value, so that a railed channel is named as such.
    """

    def __init__(
        self,
        model: StoredModel,
        *,
        engine: str | None = None,
        profile: Profile | str | Path | None = None,
        adapt: bool = False,
        threshold: float | None = None,
        dwell_s: float | None = None,
        rails_uv: tuple[float, float] | None = None,
        limits: Limits | None = None,
    ) -> None:
        if isinstance(profile, str | Path):
            profile = load_profile(profile)
        self.card = card = model.card
        self.name = model.name
        self.channels = tuple(card.channels)
        self.rate_hz = float(card.rate_hz)
        self._trigger = (
            None if threshold is None and dwell_s is None else DwellTrigger(threshold or 0.0, dwell_s or 0.0)
        )
        self._engine = model.engine(engine, profile)
        self.engine: str = self._engine.kind
        self.classes = tuple(model.classes(profile))
        self.counts = Counts()
        self._adapter = Adapter(model, self._engine, profile) if adapt else None
        self._hop = card.hop
        self._quality = Quality(self.channels, self.rate_hz, card.hop, rails_uv, limits)
        self._block = np.zeros((len(self.channels), card.hop))
        self._longest_bridge = max(3, round(BRIDGE_S * self.rate_hz))
        self._position = 0  # samples since the start, lost ones too
        self._to_bridge = 0
        self._bridged_in_block = 0
        self._has_last = False
        self._reset = False
        self._after_bad = False
        self._cause: str | None = None

    @property
    def t(self) -> float:
        """Seconds of signal so far, gaps included."""
        return (self._position + self._to_bridge) / self.rate_hz

    def push(self, samples_uv: Any) -> list[Decision]:
        """Take (channels, samples) µV in the order of `channels`; return the decisions they complete."""
        samples = self._checked(samples_uv)
        self.counts.received += samples.shape[1]
        if self._to_bridge and samples.shape[1]:
            return self._bridge(samples[:, 0]) + self._take(samples)
        return self._take(samples)

    def gap(self, lost_samples: int | None = None) -> None:
        """Say that samples are missing before the next push; None if it is not known how many.

        A few are bridged. After more, the model warms up again, and keeps its long means.
        """
        whole = (
            isinstance(lost_samples, Real) and float(lost_samples) >= 0 and float(lost_samples).is_integer()
        )
        if lost_samples is not None and not whole:
            raise InputError(f"the number of lost samples must be a whole number from 0 up: {lost_samples}")
        lost = int(lost_samples or 0)
        counts = self.counts
        counts.lost += lost
        self._to_bridge += lost
        if lost_samples == 0 or (lost and self._has_last and self._to_bridge <= self._longest_bridge):
            counts.waiting += lost
            return
        counts.skipped += counts.waiting + lost
        self._position += self._to_bridge
        counts.waiting = self._to_bridge = self._bridged_in_block = 0
        self._has_last, self._reset, self._cause = False, True, "after a gap in the signal"
        self._quality.reset()

    def _checked(self, samples_uv: Any) -> np.ndarray:
        if hasattr(samples_uv, "filled"):  # asarray would drop a masked array's mask, and use what it hides
            samples_uv = samples_uv.astype(float).filled(np.nan)
        try:
            samples = np.asarray(samples_uv)
        except ValueError as error:
            raise InputError(f"samples must be a (channels, samples) array: {error}") from error
        if samples.dtype.kind not in "fiu":
            raise InputError(f"samples must be real numbers in µV, not {samples.dtype}")
        count = len(self.channels)
        if samples.ndim != 2 or len(samples) != count:
            hint = "; transpose it" if samples.ndim == 2 and samples.shape[1] == count else ""
            raise InputError(
                f"samples have the shape {samples.shape}, but the model needs ({count}, samples) "
                f"for {', '.join(self.channels)}{hint}"
            )
        return samples

    def _bridge(self, next_uv: np.ndarray) -> list[Decision]:
        lost, self._to_bridge = self._to_bridge, 0
        self.counts.waiting -= lost
        self.counts.bridged += lost
        self._bridged_in_block += lost
        last_uv = self._block[:, self.counts.waiting - 1]  # column -1 when a block has just ended
        with np.errstate(invalid="ignore", over="ignore"):  # the quality check names non-finite values
            line = np.linspace(last_uv, next_uv, lost + 2, axis=1)[:, 1:-1]
        return self._take(line)

    def _take(self, samples: np.ndarray) -> list[Decision]:
        decisions = []
        counts, start, end = self.counts, 0, samples.shape[1]
        while start < end:
            filled = counts.waiting
            size = min(self._hop - filled, end - start)
            self._block[:, filled : filled + size] = samples[:, start : start + size]
            start += size
            self._position += size
            self._has_last = True
            counts.waiting = (filled + size) % self._hop
            if not counts.waiting:
                decisions.append(self._decide(self._position / self.rate_hz))
        return decisions

    def _decide(self, t: float) -> Decision:
        faults = self._quality.check(self._block)
        bridged, self._bridged_in_block = self._bridged_in_block, 0
        bad = bool(faults) or bridged > max(self._longest_bridge, _BRIDGED_SHARE * self._hop)
        if bad or self._after_bad:  # the block after a bad one holds the fault's last samples
            self._after_bad, self._reset, self._cause = bad, True, "after bad signal"
            self.counts.rejected += self._hop
            if not bad:
                return self._undecided(t, WARMING_UP, self._cause)
            reason = describe(faults) or f"{bridged} of the last {self._hop} samples were lost"
            return self._undecided(t, BAD_SIGNAL, reason, faults or None)

        probabilities = self._engine.step(self._block, True, self._reset)
        self._reset = False
        self.counts.used += self._hop
        if probabilities is None:
            return self._undecided(t, WARMING_UP, self._cause)
        p = probabilities.tolist()
        if not math.isfinite(sum(p)):
            self._reset, self._cause = True, "after bad signal"
            return self._undecided(t, BAD_SIGNAL, "the model has no finite answer for this signal")
        best = max(p)
        label = self.classes[p.index(best)]
        command = self._trigger.update(t, label, best) if self._trigger else None
        decision = Decision(t, OK, label, dict(zip(self.classes, p, strict=True)), None, None, command)
        if self._adapter and decision.p:
            self._adapter.observe(decision.p)
        return decision

    def _undecided(
        self, t: float, state: str, reason: str | None, faults: dict[str, str] | None = None
    ) -> Decision:
        if self._trigger:
            self._trigger.reset()
        return Decision(t, state, reason=reason, bad_channels=faults)
