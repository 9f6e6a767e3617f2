"""From files (or MNE objects) and a recipe to a data set, with one recording in memory at a time."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edge.model.card import Card
from firmware_bridge.support.electrodes import EARS
from firmware_bridge.support.errors import InputError
from trainer.data import labels
from trainer.data.cache import Storage
from trainer.data.channel_plan import ChannelPlan, plan_channels
from trainer.data.dataset import Dataset, Session, samples_key
from trainer.data.inputs import RecordingInput, gather
from trainer.data.labels.classes import MIN_WINDOWS, alarm_classes, choose_classes
from trainer.data.labels.marks import codes_of, list_codes, same_code
from trainer.data.labels.rule import Rule
from trainer.data.windows import labelled_windows
from trainer.progress import track
from trainer.readers.recording import Recording
from trainer.recipes.recipe import Recipe


def load_dataset(recordings: Any, recipe: Recipe, wants_eog: bool = False) -> Dataset:
    """Read and label recordings (see `inputs.gather`) to train on."""
    inputs = gather(recordings, recipe)
    found = _collect(inputs, recipe, None, "train", wants_eog)
    if bad := found.bad_channels:
        good = tuple(name for name in found.plan.channels if name not in bad)
        if len(good) == len(found.plan.eog):
            raise InputError(
                f"no channel is usable in every recording ({'; '.join(bad.values())}); leave files out"
            )
        found = _collect(inputs, recipe, replace(found.plan, channels=good, chosen=True), "train")
        found.left_out |= bad
    if recipe.subject is not None and (nobody := [s.name for s in found.sessions if not s.person]):
        raise InputError(f"--subject {recipe.subject} finds no person in {nobody[0]}; mend the pattern")
    counts = found.counts()
    hint = f" ({list_codes(sorted(found.codes))})" if recipe.events else ""
    classes = choose_classes(counts, found.rule.classes, found.rule.kind, hint)
    for name in dict.fromkeys([*found.rule.classes, *counts]):
        if name not in classes:
            found.left_out[f"class {name}"] = f"it has {counts[name]} windows, and needs {MIN_WINDOWS}"
    return found.dataset(classes, alarm_classes(recipe.alarm, classes, found.rule.kind))


def load_for_model(
    recordings: Any, recipe: Recipe, card: Card, classes: tuple[str, ...], inherited: bool
) -> Dataset:
    """Read and label recordings to test on, at a model's channels and rate, and by its classes.

    An `inherited` rule is the training's: its label table must not be taken to describe a new recording.
    """
    plan = ChannelPlan(tuple(card.channels), card.rate_hz)
    found = _collect(gather(recordings, recipe), recipe, plan, "test", shared=inherited)
    counts = found.counts()
    if strange := [name for name in counts if name not in classes]:
        if len(strange) == len(counts):
            raise InputError(
                f"the labels are {', '.join(strange[:8])}, but the model knows {', '.join(classes)}; "
                "label the recordings with the model's class names"
            )
        found.left_out |= {
            f"class {name}": f"the model does not know it ({counts[name]} windows)" for name in strange
        }
    return found.dataset(classes, tuple(card.alarm_classes))


def _collect(
    inputs: list[RecordingInput],
    recipe: Recipe,
    plan: ChannelPlan | None,
    part: str,
    wants_eog: bool = False,
    shared: bool = False,
) -> "_Found":
    found = None
    for origin in track(inputs, "reading"):
        recording = origin.read()
        if found is None:
            rule = labels.make_rule(recipe, recording, several=shared or len(inputs) > 1)
            found = _Found(rule, plan or plan_channels(recipe, recording, wants_eog), part)
        person = (recipe.subject and origin.person(recipe.subject)) or (recording.person or "")
        found.add(origin, recording, person)
        del recording
    assert found is not None
    return found


@dataclass
class _Found:
    """What has been read so far. Sessions hold class names until `dataset` turns them into indices."""

    rule: Rule
    plan: ChannelPlan
    part: str  # which epochs to take from a file that comes divided into "train" and "test"
    sessions: list[Session] = field(default_factory=list)
    codes: set[str] = field(default_factory=set)
    references: set[str] = field(default_factory=set)
    first_with_key: dict[str, str] = field(default_factory=dict)
    bad_channels: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False
    storage: Storage = field(default_factory=Storage)

    def add(self, origin: RecordingInput, recording: Recording, person: str) -> None:
        if not self.plan.chosen:
            bad = recording.bad_channels.items()
            self.bad_channels |= {
                name: f"{why} in {origin.name}" for name, why in bad if name in self.plan.channels
            }
        if self.bad_channels:
            return  # everything will be read again, without them
        self.codes |= {code for event in recording.events for code in codes_of(event)}
        self.codes |= {same_code(epoch.label) for epoch in recording.epochs if epoch.label}
        others = recording.left_out | {
            name: "an ear is a reference, not scalp" if name in EARS else "not one of the model's channels"
            for name in recording.channels
        }
        recording, windows = labelled_windows(recording, self.rule, self.plan)
        if not windows:
            self.left_out[origin.name] = "it has no labelled window"
            return
        samples_uv = recording.samples_uv
        key = samples_key(samples_uv, recording.rate_hz, recording.breaks)
        if key in self.first_with_key:
            raise InputError(
                f"{origin.name} holds the same samples as {self.first_with_key[key]}, "
                "which would count twice and be tested on itself; leave one out"
            )
        self.first_with_key[key] = origin.name
        load, length = self.storage.keep(origin, self.plan, recording), samples_uv.shape[1]
        ends, words = map(np.array, zip(*windows, strict=True))
        session = Session(origin.name, person, ends, words, recording.breaks, key, load, length)
        self.sessions += self._divided(session, recording)
        self.references.add(recording.reference)
        self.simulated |= recording.simulated
        self.left_out |= {name: why for name, why in others.items() if name not in self.plan.channels}
        self.warnings += [f"{origin.name}: {warning}" for warning in recording.warnings]

    def _divided(self, session: Session, recording: Recording) -> list[Session]:
        """A file of cut epochs may hold several people, and a part that is set aside for testing."""
        epochs = recording.epochs
        divided = {"train", "test"} <= {epoch.part for epoch in epochs}
        if not divided and not any(epoch.person for epoch in epochs):
            return [session]
        if divided:
            self.warnings.append(f"{session.name} comes divided; only its {self.part} part is used")
        spans: dict[str, list[tuple[int, int]]] = {}
        for span, epoch in zip(recording.stretches(), epochs, strict=True):
            if not divided or epoch.part == self.part:
                spans.setdefault(epoch.person or session.person, []).append(span)
        window = round(self.rule.window_s * recording.rate_hz)
        return [
            replace(
                session.only(own, window),
                person=person,
                name=session.name + f" ({person})" * (len(spans) > 1),
            )
            for person, own in spans.items()
        ]

    def counts(self) -> Counter[str]:
        counts = Counter(word for session in self.sessions for word in session.labels.tolist())
        if not counts:
            raise InputError(self.rule.explain_nothing(sorted(self.codes)))
        return counts

    def dataset(self, classes: tuple[str, ...], alarming: tuple[str, ...]) -> Dataset:
        sessions = []
        for session in self.sessions:
            if (keep := np.isin(session.labels, classes)).any():
                indices = np.array([classes.index(word) for word in session.labels[keep]])
                sessions.append(replace(session, ends=session.ends[keep], labels=indices))
        references = self.references - {"unknown"}
        if len(references) > 1:
            self.warnings.append(f"the recordings differ in reference: {', '.join(sorted(references))}")
        return Dataset(
            sessions=tuple(sessions),
            channels=self.plan.channels,
            rate_hz=self.plan.rate_hz,
            classes=classes,
            window_s=self.rule.window_s,
            kind=self.rule.kind,
            eog=self.plan.eog,
            alarm_classes=alarming,
            reference=references.pop() if len(references) == 1 else "unknown",
            simulated=self.simulated,
            device=self.plan.device,
            left_out=self.left_out,
            warnings=tuple(self.warnings),
        )
