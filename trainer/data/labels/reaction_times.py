"""Labels from how quickly a driver answers a stimulus, such as a drift out of the lane."""

from bisect import bisect
from dataclasses import dataclass

import numpy as np

from trainer.data.dataset import Kind
from trainer.data.labels.marks import codes_of, list_codes, refuse_ambiguous
from trainer.data.labels.rule import ALERT, DROWSY
from trainer.readers.recording import Event, Recording

FASTEST_S = 0.1  # nobody reacts sooner: the hand was already moving
MEAN_OVER_S = 90.0
BASELINE_PERCENTILE = 5
RELATIVE_THRESHOLDS = (1.5, 2.5)  # times the baseline (Cui et al.)
PAPER_THRESHOLDS_S = (0.7, 2.1)  # Chuang et al.
FOUR_CLASSES = (f"{ALERT}-fast", f"{ALERT}-slow", f"{DROWSY}-fast", f"{DROWSY}-slow")


def trials(recording: Recording, stimuli: frozenset[str], responses: frozenset[str]) -> np.ndarray:
    """(trials, 3): stored onset, wall-clock onset and reaction time, without the impossible and the unanswered."""
    found, stimulus = [], None
    breaks_s = [at / recording.rate_hz for at in recording.breaks]
    for event in sorted(recording.events, key=lambda event: event.onset_s):
        if stimuli.intersection(codes_of(event)):
            stimulus = event
        elif stimulus is not None and responses.intersection(codes_of(event)):
            time_s = round(event.clock_s - stimulus.clock_s, 6)  # so that 0.7 s is not 0.70000000001 s
            unbroken = bisect(breaks_s, stimulus.onset_s) == bisect(breaks_s, event.onset_s)
            if time_s >= FASTEST_S and (unbroken or event.skipped_s > stimulus.skipped_s):
                found.append((stimulus.onset_s, stimulus.clock_s, time_s))
            stimulus = None
    return np.reshape(found, (-1, 3))


def recent_mean(onsets_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """The mean reaction time over the 90 s up to and including each trial."""
    first = np.searchsorted(onsets_s, onsets_s - MEAN_OVER_S)
    return np.array([times_s[start : last + 1].mean() for last, start in enumerate(first)])


@dataclass(frozen=True)
class ReactionTimes:
    """The window before each stimulus, labelled by that reaction and by the recent mean."""

    stimuli: frozenset[str]
    responses: frozenset[str]
    window_s: float
    thresholds: tuple[float, float]  # seconds for four classes, else multiples of the drive's baseline
    four_classes: bool = False
    kind: Kind = "states"

    @property
    def classes(self) -> tuple[str, ...]:
        return FOUR_CLASSES if self.four_classes else (ALERT, DROWSY)

    def spans(self, recording: Recording) -> list[Event]:
        refuse_ambiguous(recording, sorted(self.stimuli | self.responses))
        onsets_s, clocks_s, times_s = trials(recording, self.stimuli, self.responses).T
        if not len(times_s):
            return []
        unit_s = 1.0 if self.four_classes else np.percentile(times_s, BASELINE_PERCENTILE)
        low_s, high_s = np.multiply(self.thresholds, unit_s)
        spans = []
        for onset_s, time_s, mean_s in zip(onsets_s, times_s, recent_mean(clocks_s, times_s), strict=True):
            if low_s < time_s < high_s or low_s < mean_s < high_s:
                continue
            drowsy, slow = bool(mean_s >= high_s), bool(time_s >= high_s)
            if self.four_classes or drowsy == slow:
                label = self.classes[2 * drowsy + slow if self.four_classes else drowsy]
                spans.append(Event(onset_s - self.window_s, label, self.window_s))
        return spans

    def explain_nothing(self, found: list[str]) -> str:
        if self.stimuli & set(found) and self.responses & set(found):
            return "no reaction time is clearly alert or clearly drowsy; widen --thresholds"
        return (
            f"--reaction-times needs a stimulus ({', '.join(sorted(self.stimuli))}) followed by a response "
            f"({', '.join(sorted(self.responses))}); {list_codes(found)}"
        )
