"""How drowsy the driver is over time, and the lane departures and reactions that go with it."""

import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from firmware_bridge.support.errors import InputError
from trainer.data.labels.reaction_times import BASELINE_PERCENTILE, FASTEST_S, trials
from trainer.readers.contents import code_text, some
from trainer.readers.recording import Event, Recording

DRIFTS, STEERING_BEGINS, STEERING_ENDS = ("251", "252"), "253", "254"  # as in Cao et al. 2019
_DROWSY_SLOWING = 6.0  # a fully drowsy driver takes this many times as long to react
_EPISODE_S = 900.0  # a long drive has about one drowsy spell in this time
_SMOOTHING_S = 20.0


@dataclass(frozen=True)
class Course:
    """Drowsiness from 0 (alert) to 1, in straight lines between (seconds, level) points."""

    points: tuple[tuple[float, float], ...]
    events: tuple[Event, ...] = ()  # real ones, to use in place of invented ones

    def __post_init__(self) -> None:
        in_range = all(0 <= time < math.inf and 0 <= level <= 1 for time, level in self.points)
        if not (self.points and in_range and all(a[0] < b[0] for a, b in pairwise(self.points))):
            raise InputError("a course needs rising times in seconds, each with a level from 0 to 1")

    @classmethod
    def parse(cls, text: str) -> "Course":
        try:
            points = tuple((float(t), float(level)) for t, level in (p.split(":") for p in text.split(",")))
        except ValueError:
            raise InputError(
                f"cannot read the course {text!r}; write SECONDS:LEVEL,..., as in 0:0,300:0,420:1"
            ) from None
        return cls(points)

    @classmethod
    def invent(cls, duration_s: float, rng: np.random.Generator) -> "Course":
        """Alert at first, then drowsy spells with recoveries between them."""
        spells = max(1, round(duration_s / _EPISODE_S))
        points = [(0.0, 0.0)]
        for spell in range(spells):
            onset, depth = rng.uniform(0.38, 0.48), rng.uniform(0.85, 1.0)
            shape = [(onset, 0.0), (onset + 0.1, depth)]
            shape += [(0.97, depth), (1.0, 0.0)] if spell < spells - 1 else [(1.0, depth)]
            points += [((spell + part) * duration_s / spells, level) for part, level in shape]
        return cls(tuple(points))

    @property
    def duration_s(self) -> float:
        return self.points[-1][0]

    def at(self, times_s: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.interp(times_s, *np.transpose(self.points)))


def lane_departures(course: Course, duration_s: float, rng: np.random.Generator) -> list[Event]:
    """A drift, the start of steering and its end, every 5 to 10 s; only trials that fit in the drive."""
    if course.events:
        return [event for event in course.events if event.onset_s < duration_s]
    alert_s = rng.uniform(0.5, 0.65)
    events: list[Event] = []
    onset_s = rng.uniform(5, 10)
    while True:
        level = float(course.at(onset_s))
        steering_s = onset_s + alert_s * _DROWSY_SLOWING**level * rng.lognormal(0, 0.1 + 0.2 * level)
        end_s = steering_s + rng.uniform(0.6, 1.6)
        if end_s >= duration_s:
            return events
        codes = (str(rng.choice(DRIFTS)), STEERING_BEGINS, STEERING_ENDS)
        events += [
            Event(round(t, 3), code) for t, code in zip((onset_s, steering_s, end_s), codes, strict=True)
        ]
        onset_s = end_s + rng.uniform(5, 10)


def follow_table(path: Path | str) -> Course:
    """The course that real reaction times imply. The table has `onset` in seconds and the code in `value`."""
    import pandas as pd

    from trainer.readers.tables import read_table

    table = read_table(Path(path))
    columns = {str(name).strip().lower(): name for name in table.columns}
    if not {"onset", "value"} <= set(columns):
        raise InputError(
            f"{path} needs the columns onset (seconds) and value (251 or 252, then 253), "
            f"as in a BIDS events file; it has {some(list(columns))}"
        )
    rows = zip(pd.to_numeric(table[columns["onset"]], errors="coerce"), table[columns["value"]], strict=True)
    events = tuple(Event(t, code_text(code)) for t, code in sorted(row for row in rows if 0 <= row[0] < 1e5))
    marks = Recording(np.empty((0, 0)), 1.0, (), events)
    onsets_s, _, times_s = trials(marks, frozenset(DRIFTS), frozenset([STEERING_BEGINS])).T
    if len(times_s) < 2:
        raise InputError(f"{path} has under two trials: a 251 or 252 and, {FASTEST_S} s or more later, a 253")
    slowing = times_s / np.percentile(times_s, BASELINE_PERCENTILE)
    levels = np.clip(np.log(slowing) / np.log(_DROWSY_SLOWING), 0, 1)
    points = {}
    for onset_s in onsets_s:
        weights = np.exp(-0.5 * ((onsets_s - onset_s) / _SMOOTHING_S) ** 2)
        points[float(onset_s)] = level = min(1.0, float(weights @ levels / weights.sum()))
    points[math.ceil(events[-1].onset_s) + 1.0] = level
    return Course(tuple(points.items()), events)
