"""Samples in, decisions out, however the samples are cut."""

import logging
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from edge.frontend import Block, FrontEnd, Limits
from edge.model.baseline import BaselineWatch
from edge.model.model import StoredModel
from edge.model.physiological import DESIGNS
from edge.model.physiological.vigilance import HELD
from edge.model.profile import Profile, load_profile
from edge.personalise.adaptation import Adapter
from edge.streaming.decision import BAD_SIGNAL, OK, WARMING_UP, Decision
from edge.streaming.dwell import DwellTrigger
from firmware_bridge.support.errors import InputError

log = logging.getLogger(__name__)

_MOST_HELD = 0.7  # of recent time: half a minute without pause, and twice what a restless wearer comes to
_HELD_REASON = "lasting movement or noise hides the EEG (keep the leads still, and check the reference)"


class Stream:
    """One wearer's running pipeline: `push` samples as they come, and tell it of any `gap`.

    Parameters
    ----------
    model : Model
    engine : {"onnx", "native", "fixed"}, optional
        By default the first of these that runs on this machine.
    profile : str or path, optional
        A wearer's profile from ``icaedge calibrate`` or ``icaedge teach``, by name or path.
    adapt : bool
        Follow slow changes in the wearer's EEG.
    threshold, dwell_s : float, optional
        A label that stays this probable for this long is given once, as `Decision.command`.
    rails_uv : (float, float), optional
        The amplifier's lowest and highest value, so that a railed channel is named as such.
    limits : mapping, optional
        The keys of a monitor's ``[quality]`` table, as in ``{"mains_uv": 300}``.
    skip_check : str or iterable of str
        "head", "wiring" or "head,wiring": checks to turn off for a bench test.

    Attributes
    ----------
    channels, classes : tuple of str
    rate_hz : float
    engine : str
        The engine in use.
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
        limits: Limits | Mapping[str, Any] | None = None,
        skip_check: str | Iterable[str] = (),
    ) -> None:
        if isinstance(profile, str | Path):
            profile = load_profile(profile)
        self.name, model = model.name, model.for_profile(profile)
        self.card = card = model.card
        self.channels = tuple(card.channels)
        self.rate_hz = float(card.rate_hz)
        self._trigger = (
            None if threshold is None and dwell_s is None else DwellTrigger(threshold or 0.0, dwell_s or 0.0)
        )
        self._engine = model.engine(engine, profile)
        self.engine: str = self._engine.kind
        self.classes = tuple(model.classes(profile))
        self.baseline = BaselineWatch(model, self._engine, profile)
        self._alarm_classes = card.alarm_classes
        self._can_be_held = model.pipeline.has_stage(HELD)
        if adapt and card.method in DESIGNS:
            log.warning(
                "--adapt does nothing for %s, which learns the wearer's baseline by itself", self.name
            )
        self._adapter = (
            Adapter(model, self._engine, profile) if adapt and card.method not in DESIGNS else None
        )
        if not isinstance(limits, Limits):
            limits = Limits().changed(limits or {}, "limits")
        self._front = FrontEnd.of(card, model.pipeline, rails_uv, limits.skipping(skip_check))
        self.counts = self._front.counts

    @property
    def t(self) -> float:
        """Seconds of signal so far, gaps included."""
        return self._front.t

    def push(self, samples_uv: Any) -> list[Decision]:
        """Take the next samples, however many.

        Parameters
        ----------
        samples_uv : array of shape (channels, samples)
            Unfiltered microvolts at `rate_hz`, in the order of `channels`.

        Returns
        -------
        list of Decision
            One for each block that these samples complete.
        """
        return [self._decide(block) for block in self._front.push(self._checked(samples_uv))]

    def gap(self, lost_samples: int | None = None) -> None:
        """Say that samples are missing before the next push.

        A few are bridged. After more, the model warms up again, and keeps its long means.

        Parameters
        ----------
        lost_samples : int, optional
            How many, if that is known.
        """
        self._front.gap(lost_samples)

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

    def _decide(self, block: Block) -> Decision:
        t, faults = block.end / self.rate_hz, block.faults or None
        if block.cause:
            return self._undecided(t, BAD_SIGNAL, block.reason, faults, block.artefact)
        if block.samples_uv is None:
            return self._undecided(t, WARMING_UP, block.follows, None, block.artefact)
        probabilities = self._engine.step(block.samples_uv, True, block.reset)
        if probabilities is None:
            return self._undecided(t, WARMING_UP, block.follows)
        self.baseline.observe()
        values = probabilities.tolist()
        if not math.isfinite(sum(values)):
            self._front.restart()
            return self._undecided(t, BAD_SIGNAL, "the model has no finite answer for this signal")
        best, p = max(values), dict(zip(self.classes, values, strict=True))
        label = self.classes[values.index(best)]
        if label not in self._alarm_classes and self._is_stale():
            return self._undecided(t, BAD_SIGNAL, _HELD_REASON, artefact=True)
        command = self._trigger.update(t, label, best) if self._trigger else None
        if self._adapter and block.trusted and not faults:
            self._adapter.observe(p)
        baseline = self.baseline.state
        return Decision(
            t, OK, label, p, command=command, repaired=faults, baseline=baseline, trusted=block.trusted
        )

    def _is_stale(self) -> bool:
        """Whether artefacts that pass the front end have held the estimate still for too long to reassure."""
        return self._can_be_held and bool(self._engine.long_mean(HELD).min() > _MOST_HELD)

    def _undecided(
        self,
        t: float,
        state: str,
        reason: str | None,
        faults: dict[str, str] | None = None,
        artefact: bool = False,
    ) -> Decision:
        if self._trigger:
            self._trigger.reset()
        baseline = self.baseline.state
        return Decision(
            t, state, None, None, reason, faults, baseline=baseline, trusted=False, artefact=artefact
        )
