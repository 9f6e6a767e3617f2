"""Scores as a driver meets them: the monitor's own alarm policy, run over a recording's decisions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from edge.monitor.alarm import ALARM, FAULT, WARNING, AlarmPolicy, AlarmSettings
from edge.streaming.decision import OK

JOIN_S = 30.0  # windows of one kind this close are one spell; reaction-time trials come every 10 s or so
# For each level, the fields that hold how many episodes it caught, and how soon.
LEVEL_FIELDS = {WARNING: ("warned", "median_warning_delay_s"), ALARM: ("caught", "median_delay_s")}


class Line(NamedTuple):
    """A decision, as `AlarmPolicy.update` takes it."""

    t: float
    state: str
    risk: float | None = None
    trusted: bool = False
    artefact: bool = False


@dataclass(frozen=True)
class LevelScore:
    """How one level of the alarm did."""

    delays_s: tuple[float, ...]  # one for each episode in which it sounded
    false: int  # times that it sounded in alert time and touched no episode
    while_alert_s: float


@dataclass(frozen=True)
class DriveScore:
    episodes: int
    alert_s: float
    labelled_s: float
    undecided_s: float  # of the labelled time
    warning: LevelScore  # a warning or worse
    alarm: LevelScore


def score_drive(
    lines: Sequence[Line],
    starts_s: np.ndarray,
    ends_s: np.ndarray,
    drowsy: np.ndarray,
    timing: AlarmSettings | None = None,
) -> DriveScore:
    """Score the alarm of one recording against its labels.

    Parameters
    ----------
    lines : sequence of Line
        One model's decisions, in order.
    starts_s, ends_s, drowsy : (spans,)
        Labelled spans in order of time. Neighbours of one kind within `JOIN_S` make one spell, and a
        drowsy spell is an episode.
    timing : AlarmSettings, optional
        Of the alarm policy. Nobody acknowledges anything.

    Returns
    -------
    DriveScore
        Counts, which `driving_scores` pools over recordings.
    """
    starts_s, ends_s, drowsy = np.asarray(starts_s), np.asarray(ends_s), np.asarray(drowsy, bool)
    opens = np.r_[True, (drowsy[1:] != drowsy[:-1]) | (starts_s[1:] - ends_s[:-1] > JOIN_S)]
    starts_s, ends_s, drowsy = starts_s[opens], ends_s[np.roll(opens, -1)], drowsy[opens]
    policy, lengths_s = AlarmPolicy(timing), ends_s - starts_s
    heard = np.array([policy.update(*line) for line in lines], str)
    times_s, decided = (
        np.array([line.t for line in lines]),
        np.array([line.state == OK for line in lines], bool),
    )
    spells = list(map(slice, *(np.searchsorted(times_s, at_s, side="right") for at_s in (starts_s, ends_s))))

    def seconds(flags: np.ndarray) -> np.ndarray:
        return lengths_s * [flags[spell].mean() if spell.stop > spell.start else 0.0 for spell in spells]

    def score_level(*names: str) -> LevelScore:
        sounding = np.isin(heard, names)
        # A fault hides a warning without ending it, so the same warning after it is not a second one.
        numbers = np.cumsum(~sounding & (heard != FAULT))
        in_episodes, in_alert_time, delays_s = set[int](), set[int](), []
        for spell, start_s, is_episode in zip(spells, starts_s, drowsy, strict=True):
            (in_episodes if is_episode else in_alert_time).update(numbers[spell][sounding[spell]].tolist())
            if is_episode:
                delays_s += (times_s[spell][sounding[spell]][:1] - start_s).tolist()
        false = len(in_alert_time - in_episodes)
        return LevelScore(tuple(delays_s), false, float(seconds(sounding)[~drowsy].sum()))

    return DriveScore(
        episodes=int(drowsy.sum()),
        alert_s=float(lengths_s[~drowsy].sum()),
        labelled_s=float(lengths_s.sum()),
        undecided_s=float((lengths_s - seconds(decided)).sum()),
        warning=score_level(WARNING, ALARM),
        alarm=score_level(ALARM),
    )


def driving_scores(drives: Iterable[DriveScore]) -> dict[str, Any]:
    """The `driving` field of the scores: plain JSON, with None for a figure that has no value."""
    drives = list(drives)
    episodes, alert_s = sum(drive.episodes for drive in drives), sum(drive.alert_s for drive in drives)
    undecided = _share(sum(d.undecided_s for d in drives), sum(d.labelled_s for d in drives))
    scores: dict[str, Any] = {
        "episodes": episodes,
        "alert_hours": round(alert_s / 3600, 4),
        "time_undecided": undecided,
    }
    for level, (caught, delay) in LEVEL_FIELDS.items():
        own = [drive.alarm if level == ALARM else drive.warning for drive in drives]
        delays_s, false = [delay_s for one in own for delay_s in one.delays_s], sum(one.false for one in own)
        scores |= {
            caught: len(delays_s),
            f"{caught}_share": _share(len(delays_s), episodes),
            delay: round(float(np.median(delays_s)), 2) if delays_s else None,
            f"false_{level}s": false,
            f"false_{level}s_per_hour": round(false * 3600 / alert_s, 2) if alert_s else None,
            f"false_{level}s_per_hour_ci": poisson_interval(false, alert_s / 3600) if alert_s else None,
            # An alarm that never stops is one false alarm at most; this is what gives it away.
            f"alert_time_in_{level}": _share(sum(one.while_alert_s for one in own), alert_s),
        }
    return scores


def poisson_interval(count: int, hours: float) -> list[float]:
    """The exact 95 % interval of a rate an hour (Garwood 1936)."""
    low = stats.gamma.ppf(0.025, count) if count else 0.0
    return [round(float(events) / hours, 2) for events in (low, stats.gamma.ppf(0.975, count + 1))]


def _share(part: float, whole: float) -> float | None:
    return round(part / whole, 4) if whole else None
