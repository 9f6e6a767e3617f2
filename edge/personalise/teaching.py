"""Teach a probabilistic neural network on the device: learning adds a unit, and forgetting removes one.

The model folder is never changed. The whole network as taught lives in a profile.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Self

import numpy as np

from edge.model.model import StoredModel
from edge.model.profile import Profile
from edge.stages import KernelSum
from firmware_bridge.support.errors import InputError

PATTERNS = "patterns"  # the name of the stage that can be taught
MAX_PATTERNS = 1024
MAX_CLASSES = 32
_LONGEST_NAME = 64


@dataclass(frozen=True, eq=False)
class Pattern:
    id: int  # never given twice, so that forgetting one does not renumber the rest
    label: str
    taught: str | None  # when; None for a pattern from training
    features: np.ndarray


@dataclass(frozen=True, eq=False)
class Network:
    """A model's units with a wearer's changes. `learn` and `forget` return a new network."""

    model: StoredModel
    base: Profile
    patterns: tuple[Pattern, ...]
    next_id: int

    @classmethod
    def of(cls, model: StoredModel, profile: Profile | None = None) -> Self:
        last = model.pipeline.nodes[-1].stage
        if not (isinstance(last, KernelSum) and last.name == PATTERNS):
            raise InputError(
                f"only a pnn model can be taught, and this one is {model.card.method}; train with --method pnn"
            )
        profile = model.checked_profile(profile) or Profile(model.digest, {})
        units = model.pipeline.with_tensors(profile.tensors).stage(PATTERNS)
        assert isinstance(units, KernelSum)
        classes, count = model.classes(profile), units.centres.shape[1]
        labels = [classes[index] for index in units.weights[0].argmax(axis=1)]
        record = profile.notes.get(PATTERNS, {})
        try:
            ids = [int(one) for one in record.get("ids", range(1, count + 1))]
            rows = zip(ids, labels, record.get("taught", [None] * count), units.centres[0], strict=True)
            patterns = tuple(Pattern(*row) for row in rows)
            return cls(model, profile, patterns, max(int(record.get("next_id", 0)), max(ids) + 1))
        except (ValueError, TypeError, AttributeError):
            raise InputError("the profile's list of patterns is damaged; teach into a new profile") from None

    @property
    def classes(self) -> tuple[str, ...]:
        """The model's own, then those gained, for as long as they have a pattern."""
        return tuple(dict.fromkeys([*self.model.card.classes, *(one.label for one in self.patterns)]))

    @property
    def pattern_s(self) -> float:
        """Seconds of signal that one pattern takes, the filter's settling included."""
        return self.model.pipeline.warmup_blocks * self.model.card.hop / self.model.card.rate_hz

    def patterns_in(self, seconds: float) -> int:
        """How many patterns so much unbroken signal gives."""
        pipeline = self.model.pipeline
        blocks = math.ceil(seconds * self.model.card.rate_hz / pipeline.hop - 1e-9)
        return (blocks - pipeline.settle) // (pipeline.warmup_blocks - pipeline.settle)

    def check_room(self, label: str, count: int = 1) -> None:
        """Refuse what `learn` would, before anyone sits through a recording."""
        if label not in self.classes:
            if alike := [name for name in self.classes if name.casefold() == label.strip().casefold()]:
                raise InputError(f"the class is spelt {alike[0]!r}, not {label!r}")
            if not (0 < len(label) <= _LONGEST_NAME and label.isprintable() and label == label.strip()):
                raise InputError(
                    f"a class name is 1 to {_LONGEST_NAME} printable characters with no space at either end, "
                    f"not {label[:_LONGEST_NAME]!r}"
                )
            if len(self.classes) >= MAX_CLASSES:
                raise InputError(f"a network holds up to {MAX_CLASSES} classes; forget one first")
        if len(self.patterns) + count > MAX_PATTERNS:
            raise InputError(
                f"a network holds up to {MAX_PATTERNS} patterns; this one has {len(self.patterns)} and would gain "
                f"{count}. Forget some, or teach fewer seconds"
            )

    def learn(self, label: str, stretches_uv: Sequence[np.ndarray]) -> Self:
        """One pattern for each whole window of unbroken (channels, samples) stretches; windows do not overlap."""
        whole = self.model.pipeline.with_tensors(self.base.tensors)
        front = replace(whole, stages=whole.stages[:-1])
        found = []
        for samples_uv in stretches_uv:
            if not np.isfinite(samples_uv).all():
                raise InputError("the signal holds values that are not finite, so nothing was learned")
            values, ready = front.run(samples_uv)
            found += list(values[ready][:: front.warmup_blocks - front.settle])
        if not found:
            raise InputError(
                f"a pattern needs {self.pattern_s:.1f} s of unbroken good signal, and no stretch was as long; "
                "check the electrodes, or give more --seconds"
            )
        self.check_room(label, len(found))
        now = datetime.now(UTC).isoformat(timespec="seconds")
        new = [Pattern(self.next_id + index, label, now, one.ravel()) for index, one in enumerate(found)]
        return replace(self, patterns=(*self.patterns, *new), next_id=self.next_id + len(new))

    def forget(self, ids: Iterable[int]) -> Self:
        """A gained class goes with its last pattern; one of the model's own must keep one."""
        gone = set(ids)
        if unknown := gone - {one.id for one in self.patterns}:
            raise InputError(f"there is no pattern {min(unknown)}; --list shows them")
        kept = tuple(one for one in self.patterns if one.id not in gone)
        if emptied := set(self.model.card.classes) - {one.label for one in kept}:
            raise InputError(
                f"the class {min(emptied)!r} would have no pattern and could never be decided; teach it one first"
            )
        return replace(self, patterns=kept)

    def profile(self) -> Profile:
        classes = self.classes
        tensors = {
            f"{PATTERNS}.centres": np.array([[one.features for one in self.patterns]]),
            f"{PATTERNS}.weights": np.eye(len(classes))[
                [[classes.index(one.label) for one in self.patterns]]
            ],
            f"{PATTERNS}.bias": np.zeros((1, len(classes))),
        }
        record = {
            "ids": [one.id for one in self.patterns],
            "taught": [one.taught for one in self.patterns],
            "next_id": self.next_id,
        }
        notes = {**self.base.notes, PATTERNS: record}
        return replace(self.base, tensors={**self.base.tensors, **tensors}, classes=classes, notes=notes)
