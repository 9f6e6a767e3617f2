"""The scores that matter in a car: the monitor's own alarm policy, run over a recording's decisions."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.monitor.alarm import ALARM, AlarmPolicy
from edge.streaming.decision import OK, WARMING_UP

JOIN_S = 30.0  # windows of one kind this close are one stretch; reaction-time trials come every 10 s or so


@dataclass(frozen=True)
class DriveScore:
    episodes: int
    delays_s: tuple[float, ...]  # one for each episode that was caught
    false_alarms: int
    alert_s: float
    alarm_while_alert_s: float


def score_drive(
    times_s: np.ndarray, risks: np.ndarray, starts_s: np.ndarray, ends_s: np.ndarray, drowsy: np.ndarray
) -> DriveScore:
    """Decisions (times, and risks that are NaN while warming up) against labelled windows in order of time.

    An episode is caught if the alarm sounds during it. An alarm is false if it sounds in alert time and
    touches no episode.
    """
    policy = AlarmPolicy()
    levels = [
        policy.update(t, WARMING_UP, None) if np.isnan(risk) else policy.update(t, OK, risk)
        for t, risk in zip(times_s.tolist(), risks.tolist(), strict=True)
    ]
    sounding = np.array([level == ALARM for level in levels], bool)
    alarm_number = np.cumsum(np.diff(sounding.astype(int), prepend=0) == 1)
    opens = np.flatnonzero(np.r_[True, (drowsy[1:] != drowsy[:-1]) | (starts_s[1:] - ends_s[:-1] > JOIN_S)])
    delays_s, true, suspect = [], set(), set()
    alert_s = alarm_while_alert_s = 0.0
    for first, last in zip(opens, [*(opens[1:] - 1), len(drowsy) - 1], strict=True):
        start_s, end_s = starts_s[first], ends_s[last]
        inside = slice(*np.searchsorted(times_s, [start_s, end_s], side="right"))
        heard = sounding[inside]
        if drowsy[first]:
            true |= set(alarm_number[inside][heard])
            delays_s += (times_s[inside][heard][:1] - start_s).tolist()
        elif len(heard):
            suspect |= set(alarm_number[inside][heard])
            alert_s += end_s - start_s
            alarm_while_alert_s += heard.mean() * (end_s - start_s)
    return DriveScore(
        int(drowsy[opens].sum()), tuple(delays_s), len(suspect - true), alert_s, alarm_while_alert_s
    )


def driving_scores(drives: Iterable[DriveScore]) -> dict[str, Any]:
    drives = list(drives)
    delays_s = [delay for drive in drives for delay in drive.delays_s]
    alert_s = float(sum(drive.alert_s for drive in drives))
    false_alarms = sum(drive.false_alarms for drive in drives)
    in_alarm_s = float(sum(drive.alarm_while_alert_s for drive in drives))
    return {
        "episodes": sum(drive.episodes for drive in drives),
        "caught": len(delays_s),
        "median_delay_s": round(float(np.median(delays_s)), 2) if delays_s else None,
        "false_alarms": false_alarms,
        "false_alarms_per_hour": round(false_alarms * 3600 / alert_s, 2) if alert_s else None,
        "alert_hours": round(alert_s / 3600, 4),
        # An alarm that never stops is one false alarm at most; this is what gives it away.
        "alert_time_in_alarm": round(in_alarm_s / alert_s, 4) if alert_s else None,
    }
