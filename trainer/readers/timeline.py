"""Between the wall clock and stored time, which leaves the gaps out."""

import re
from dataclasses import replace

import numpy as np

from trainer.readers.recording import Event

BRIDGED_SAMPLES = 4  # a loss so short is no gap; the live stream bridges it too

# How EEGLAB, MNE, BrainVision and Nihon Kohden mark a join.
_BOUNDARY = re.compile(r"(bad |edge )?boundary|new segment.*|dc correction.*|segment: .*", re.IGNORECASE)
_LONG_INTERVAL_S = 10.0  # longer than any cue, so it is a state, and holds however its start is trimmed


def is_boundary(event: Event) -> bool:
    return _BOUNDARY.fullmatch(event.code) is not None


def is_bad_span(event: Event) -> bool:
    """MNE's convention for a stretch to leave out. A bare word ("bad", "badminton") may be a class."""
    return event.duration_s > 0 and event.code.upper().startswith(("BAD_", "BAD ")) and not is_boundary(event)


def into_stretches(events: list[Event], starts_s: np.ndarray, lengths_s: np.ndarray) -> list[Event]:
    """Events timed on a clock, moved to stored time, given where each kept stretch lies on that clock.

    A cue that falls between stretches is dropped, as moving it would misplace its trial; a state is trimmed.
    """
    order = np.argsort(starts_s, kind="stable")
    stored = (np.cumsum(lengths_s) - lengths_s)[order]
    starts, lengths = starts_s[order], lengths_s[order]
    slack = 1e-6

    def place(time_s: float) -> tuple[float, bool, int]:
        index = max(int(np.searchsorted(starts, time_s + slack)) - 1, 0)
        into = time_s - starts[index]
        inside = -slack <= into < lengths[index] + (slack if index == len(starts) - 1 else -slack)
        return float(stored[index] + min(max(into, 0), lengths[index])), inside, index

    placed = []
    for event in events:
        onset, inside, index = place(event.onset_s)
        duration = max(place(event.end_s)[0] - onset, 0.0) if event.duration_s else 0.0
        state = event.code.startswith("label:") or event.duration_s >= _LONG_INTERVAL_S or is_bad_span(event)
        if duration > 1e-6 if state and event.duration_s else inside:
            if not inside and event.onset_s > starts[index]:
                index = min(index + 1, len(starts) - 1)
            skipped = event.skipped_s + float(starts[index] - stored[index])
            placed.append(replace(event, onset_s=onset, duration_s=round(duration, 9), skipped_s=skipped))
    return placed


def with_skipped_time(events: list[Event], gaps: dict[float, float]) -> list[Event]:
    """Events in stored time, each told how much time the gaps before it left out."""
    at = sorted(gaps)
    missing = np.cumsum([0.0, *(gaps[time] for time in at)])
    passed = np.searchsorted(at, [event.onset_s + 1e-6 for event in events])
    return [replace(event, skipped_s=float(missing[n])) for event, n in zip(events, passed, strict=True)]
