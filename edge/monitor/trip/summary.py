"""Read a trip's decisions back, and add them up."""

import contextlib
import json
import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard

from edge.monitor.alarm import ALARM, FAULT, LEVELS, NONE, WARNING
from edge.monitor.trip import store
from edge.streaming.decision import NO_SIGNAL, OK, STATES
from firmware_bridge.support.errors import InputError

NOT_LOGGED = "not_logged"  # beside the four states: the disk was full, or the cap deleted a part
_LONGEST_STEP_S = 5.0  # between two lines; the monitor writes several a second
_MAX_LINE_BYTES = 65536
_MAX_T_S = 1e9


@dataclass
class Span:
    """An unbroken time in one state, or at one alarm level."""

    kind: str
    start_s: float
    end_s: float
    reason: str = ""
    models: list[str] = field(default_factory=list)  # those of several that raised it

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s


@dataclass
class Risks:
    """One armed model's risk at each of its decisions, and each threshold from the time when it came into force."""

    classes: list[str]
    times_s: array = field(default_factory=lambda: array("d"))
    values: array = field(default_factory=lambda: array("d"))
    thresholds: list[tuple[float, float]] = field(default_factory=list)


@dataclass
class Summary:
    name: str
    headings: list[dict[str, Any]] = field(default_factory=list)  # one for each change of models
    states: list[Span] = field(default_factory=list)
    levels: list[Span] = field(default_factory=list)
    acknowledged: list[Span] = field(default_factory=list)  # the level that each press silenced
    risks: dict[str, Risks] = field(default_factory=dict)  # by model
    label_s: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # the first model's
    # The other models', by model and label; then by channel and fault.
    model_label_s: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))
    fault_s: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))
    repaired_s: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))
    unarmed_s: float = 0.0
    escalation: int = 0  # the highest
    decisions: int = 0
    damaged_lines: int = 0
    eeg_files: list[Path] = field(default_factory=list)

    @property
    def duration_s(self) -> float:
        return self.states[-1].end_s

    @property
    def simulated(self) -> bool:
        return any(model.get("simulated") for heading in self.headings for model in models_of(heading))

    def seconds_in(self, state: str) -> float:
        return sum(span.seconds for span in self.states if span.kind == state)

    def count(self, level: str) -> int:
        return sum(span.kind == level for span in self.levels)

    def to_dict(self) -> dict[str, Any]:
        return {
            "trip": self.name,
            "started": self.headings[0].get("started"),
            "simulated": self.simulated,
            "duration_s": round(self.duration_s, 2),
            "decisions": self.decisions,
            "warnings": self.count(WARNING),
            "alarms": self.count(ALARM),
            "acknowledgements": len(self.acknowledged),
            "acknowledged_s": round(sum(span.seconds for span in self.acknowledged), 2),
            "escalation": self.escalation,
            "unarmed_s": round(self.unarmed_s, 2),
            "repaired_s": {
                channel: round(
                    sum(seconds for key, seconds in self.repaired_s.items() if key[0] == channel), 2
                )
                for channel, _ in self.repaired_s
            },
            "state_s": {state: round(self.seconds_in(state), 2) for state in (*STATES, NOT_LOGGED)},
            "label_s": {label: round(seconds, 2) for label, seconds in self.label_s.items()},
            "damaged_lines": self.damaged_lines,
            "eeg_files": [str(path) for path in self.eeg_files],
        }


@contextlib.contextmanager
def _explaining_permissions() -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(
            f"this user may not read {error.filename}; the service's trips belong to the group icaedge"
        ) from error


@_explaining_permissions()
def find_trip(path: Path) -> Path:
    """`path` itself if it is a trip, else the newest trip in it."""
    if not path.is_dir():
        raise InputError(f"{path} is not a folder; name the trip log's folder, or one trip-NUMBER in it")
    for trip in (path, *reversed(store.trips(path))):
        if store.parts(trip, "decisions"):
            return trip
    raise InputError(f"{path} holds no trip; the monitor logs one only if its settings have a [trip] table")


@_explaining_permissions()
def summarise(trip: Path) -> Summary:
    summary = Summary(trip.resolve().name, eeg_files=store.parts(trip, "eeg"))
    armed: dict[str, Risks] = {}
    for line in _lines(trip):
        if isinstance(line.get(store.FORMAT_KEY), int):
            _check_version(line[store.FORMAT_KEY], trip)
            if summary.headings[-1:] != [line]:
                summary.headings.append(line)
            armed = _arm(summary, line)
        elif summary.headings and _is_decision(line):
            _add(summary, line, armed)
        else:
            summary.damaged_lines += 1
    if not summary.decisions:
        cause = "the monitor stopped before it made one"
        if summary.damaged_lines:
            cause = (
                "its lines are not the UTF-8 JSON, under a heading, that the monitor writes; copy it again"
            )
        raise InputError(f"{trip} holds no readable decision: {cause}")
    return summary


def models_of(heading: dict[str, Any]) -> list[dict[str, Any]]:
    """A heading describes the first model itself, and lists them all if there are several."""
    listed = heading.get("models")
    return [one for one in listed if isinstance(one, dict)] if isinstance(listed, list) else [heading]


def _arm(summary: Summary, heading: dict[str, Any]) -> dict[str, Risks]:
    armed = {}
    for model in models_of(heading):
        if isinstance(classes := model.get("alarm_classes"), list) and classes:
            name = str(model.get("model", "unnamed"))
            risks = armed[name] = summary.risks.setdefault(name, Risks([]))
            risks.classes = list(map(str, classes))
            if _within(raise_at := model.get("raise_at"), 1):
                risks.thresholds.append((summary.duration_s if summary.states else 0.0, raise_at))
    return armed


def _lines(trip: Path) -> Iterator[dict[str, Any]]:
    """Each line's fields; none for a line that a power cut tore."""
    for part in store.parts(trip, "decisions"):
        with part.open("rb") as file:
            for text in iter(partial(file.readline, _MAX_LINE_BYTES), b""):
                if not text.strip():
                    continue
                try:
                    line = json.loads(text)
                except (ValueError, RecursionError):
                    line = {}
                yield line if isinstance(line, dict) else {}


def _check_version(version: int, trip: Path) -> None:
    if version > store.FORMAT_VERSION:
        raise InputError(
            f"{trip} is in trip format {version}, and this icaedge reads format {store.FORMAT_VERSION}; "
            "upgrade icaedge"
        )


def _within(value: object, top: float) -> TypeGuard[float]:
    return isinstance(value, int | float) and 0 <= value <= top


def _is_verdict(line: object) -> bool:
    """Whether it has what the line has for each model."""
    if not isinstance(line, dict) or line.get("state") not in STATES:
        return False
    p = line.get("p")
    decided = isinstance(p, dict) and all(_within(one, 1) for one in p.values())
    return line["state"] != OK or (decided and isinstance(line.get("label"), str))


def _is_decision(line: dict[str, Any]) -> bool:
    return (
        _within(line.get("t"), _MAX_T_S)
        and line.get("alarm", NONE) in LEVELS
        and line.get("escalation", 0) in range(3)
        and all(isinstance(line.get(key, {}), dict) for key in ("bad_channels", "repaired", "models"))
        and all(map(_is_verdict, (line, *line.get("models", {}).values())))
    )


def _add(summary: Summary, line: dict[str, Any], armed: dict[str, Risks]) -> None:
    """A line speaks for the time since the line before it. Its state is "ok" only if every model's is."""
    models, level = line.get("models", {}), line.get("alarm", NONE)
    worst = max((line, *models.values()), key=lambda one: STATES.index(one["state"]))
    state, start_s = worst["state"], summary.duration_s if summary.states else 0.0
    t = max(line["t"], start_s)
    still_out = state == NO_SIGNAL and summary.states and summary.states[-1].kind == NO_SIGNAL
    if t - start_s > _LONGEST_STEP_S and not still_out:
        _extend(summary.states, Span(NOT_LOGGED, start_s, t))
        _extend(summary.levels, Span(NOT_LOGGED, start_s, t))
        start_s = t
    reason = str(worst.get("reason") or "")
    raisers = [name for name, one in models.items() if one.get("alarm") == level != FAULT]
    _extend(summary.states, Span(state, start_s, t, reason))
    _extend(summary.levels, Span(level, start_s, t, reason))
    summary.levels[-1].models += [name for name in raisers if name not in summary.levels[-1].models]
    if line.get("acknowledged"):
        if summary.acknowledged and summary.acknowledged[-1].end_s == start_s:
            summary.acknowledged[-1].end_s = t
        else:
            summary.acknowledged.append(Span(level, start_s, t))
    summary.decisions += 1
    summary.escalation = max(summary.escalation, int(line.get("escalation", 0)))
    summary.unarmed_s += 0 if armed else t - start_s
    for key, seconds in (("bad_channels", summary.fault_s), ("repaired", summary.repaired_s)):
        for channel, fault in line.get(key, {}).items():
            seconds[channel, str(fault)] += t - start_s
    if state == OK:
        summary.label_s[line["label"]] += t - start_s
        for name, own in list(models.items())[1:]:
            summary.model_label_s[name, own["label"]] += t - start_s
    for name, risks in armed.items():
        if (own := models.get(name) if models else line) and own["state"] == OK:
            risks.times_s.append(t)
            risks.values.append(min(1.0, math.fsum(own["p"].get(one, 0) for one in risks.classes)))


def _extend(spans: list[Span], span: Span) -> None:
    if spans and spans[-1].kind == span.kind:
        spans[-1].end_s = span.end_s
    else:
        spans.append(span)
