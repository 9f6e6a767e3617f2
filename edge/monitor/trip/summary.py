"""Read a trip's decisions back, and add them up."""

import json
import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from edge.monitor.alarm import ALARM, LEVELS, NONE, WARNING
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

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s


@dataclass
class Summary:
    name: str
    headings: list[dict[str, Any]] = field(default_factory=list)  # one for each model that was in use
    states: list[Span] = field(default_factory=list)
    levels: list[Span] = field(default_factory=list)
    times_s: array = field(default_factory=lambda: array("d"))  # of the "ok" decisions
    risks: array = field(default_factory=lambda: array("d"))  # at those times, if the model has alarm classes
    label_s: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    fault_s: dict[tuple[str, str], float] = field(
        default_factory=lambda: defaultdict(float)
    )  # channel, fault
    decisions: int = 0
    damaged_lines: int = 0
    eeg_files: list[Path] = field(default_factory=list)

    @property
    def duration_s(self) -> float:
        return self.states[-1].end_s

    @property
    def simulated(self) -> bool:
        return any(heading.get("simulated") for heading in self.headings)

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
            "state_s": {state: round(self.seconds_in(state), 2) for state in (*STATES, NOT_LOGGED)},
            "label_s": {label: round(seconds, 2) for label, seconds in self.label_s.items()},
            "damaged_lines": self.damaged_lines,
            "eeg_files": [str(path) for path in self.eeg_files],
        }


def find_trip(path: Path) -> Path:
    """`path` itself if it is a trip, else the newest trip in it."""
    if not path.is_dir():
        raise InputError(f"{path} is not a folder; name the trip log's folder, or one trip-NUMBER in it")
    for trip in (path, *reversed(store.trips(path))):
        if store.parts(trip, "decisions"):
            return trip
    raise InputError(f"{path} holds no trip; the monitor logs one only if its settings have a [trip] table")


def summarise(trip: Path) -> Summary:
    summary = Summary(trip.resolve().name, eeg_files=store.parts(trip, "eeg"))
    alarm_classes: list[str] = []
    for line in _lines(trip):
        if isinstance(line.get(store.FORMAT_KEY), int):
            _check_version(line[store.FORMAT_KEY], trip)
            if summary.headings[-1:] != [line]:
                summary.headings.append(line)
            named = line.get("alarm_classes")
            alarm_classes = [str(name) for name in named] if isinstance(named, list) else []
        elif summary.headings and _is_decision(line):
            _add(summary, line, alarm_classes)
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


def _is_decision(line: dict[str, Any]) -> bool:
    def within(value: object, top: float) -> bool:
        return isinstance(value, int | float) and 0 <= value <= top

    p = line.get("p")
    decided = (
        isinstance(line.get("label"), str)
        and isinstance(p, dict)
        and all(within(one, 1) for one in p.values())
    )
    return (
        within(line.get("t"), _MAX_T_S)
        and line.get("state") in STATES
        and line.get("alarm", NONE) in LEVELS
        and isinstance(line.get("bad_channels", {}), dict)
        and (line["state"] != OK or decided)
    )


def _add(summary: Summary, line: dict[str, Any], alarm_classes: list[str]) -> None:
    """A line speaks for the time since the line before it."""
    state, start_s = line["state"], summary.duration_s if summary.states else 0.0
    t = max(line["t"], start_s)
    still_out = state == NO_SIGNAL and summary.states and summary.states[-1].kind == NO_SIGNAL
    if t - start_s > _LONGEST_STEP_S and not still_out:
        _extend(summary.states, Span(NOT_LOGGED, start_s, t))
        _extend(summary.levels, Span(NOT_LOGGED, start_s, t))
        start_s = t
    reason = str(line.get("reason") or "")
    _extend(summary.states, Span(state, start_s, t, reason))
    _extend(summary.levels, Span(line.get("alarm", NONE), start_s, t, reason))
    summary.decisions += 1
    for channel, fault in line.get("bad_channels", {}).items():
        summary.fault_s[channel, str(fault)] += t - start_s
    if state == OK:
        summary.label_s[line["label"]] += t - start_s
        if alarm_classes:
            summary.times_s.append(t)
            summary.risks.append(min(1.0, math.fsum(line["p"].get(name, 0) for name in alarm_classes)))


def _extend(spans: list[Span], span: Span) -> None:
    if spans and spans[-1].kind == span.kind:
        spans[-1].end_s = span.end_s
    else:
        spans.append(span)
