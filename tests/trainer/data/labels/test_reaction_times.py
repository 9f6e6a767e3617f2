from collections import Counter

import numpy as np
import pandas as pd
import pytest

from trainer.data.labels import make_rule
from trainer.data.labels.reaction_times import trials
from trainer.readers.bids import read_events
from trainer.readers.recording import Event, Recording
from trainer.recipes.recipe import Recipe

CODES = frozenset({"251", "252"}), frozenset({"253"})


def drive(events, **fields):
    return Recording(np.zeros((1, 1)), 100.0, ("Oz",), tuple(events), **fields)


def answering(times_s):
    """A stimulus every 20 s."""
    pairs = [(Event(20.0 * n, "251"), Event(20.0 * n + time_s, "253")) for n, time_s in enumerate(times_s, 1)]
    return drive(event for pair in pairs for event in pair)


def labels(recording, **settings):
    rule = make_rule(Recipe(reaction_times="251,252:253", **settings), recording, several=False)
    return {round(span.end_s, 3): span.code for span in rule.spans(recording)}


def test_thresholds_follow_the_drivers_own_baseline():
    times_s = np.array([0.5] * 10 + [2.0] * 10)
    found = labels(answering(times_s))
    # The 90 s mean holds five trials, and passes 2.5 × 0.5 s with the third slow one.
    assert found == {20.0 * n: "alert" for n in range(1, 11)} | {20.0 * n: "drowsy" for n in range(13, 21)}
    assert labels(answering(3 * times_s)) == found


def test_impossible_times_do_not_set_the_baseline():
    assert Counter(labels(answering([0.016] * 3 + [0.6] * 10)).values()) == {"alert": 10}


def test_the_papers_four_classes_include_their_thresholds():
    found = labels(answering([0.7] + [5.0] * 5 + [0.7]), four_classes=True)
    assert (found[20.0], found[120.0], found[140.0]) == ("alert-fast", "drowsy-slow", "drowsy-fast")
    assert labels(answering([0.3] * 4 + [2.1]), four_classes=True)[100.0] == "alert-slow"


def test_the_window_ends_before_the_hand_moves():
    recording = answering([0.5] * 3)
    spans = make_rule(Recipe(reaction_times="251:253", window="3"), recording, False).spans(recording)
    assert (spans[0].onset_s, spans[0].end_s) == (17.0, 20.0)


def test_unanswered_stimuli_stray_responses_and_gaps():
    events = [Event(1, "253"), Event(2, "251"), Event(10, "252"), Event(10.5, "253"), Event(11, "253")]
    events += [Event(20, "251"), Event(20.4, "253")]  # across a gap of unknown length
    events += [Event(30, "251"), Event(30.4, "253", skipped_s=3.0)]  # across one of 3 s
    found = trials(drive(events, breaks=(2020, 3020)), *CODES)
    assert found[:, [0, 2]].tolist() == [[10, 0.5], [30, 3.4]]


@pytest.mark.slow
def test_all_62_real_tables_against_pandas(data):
    paths = sorted((data / "cao2019-events/events").glob("*.tsv"))
    kept, two, four, alert_drivers, alert_by_the_paper = 0, Counter(), Counter(), set(), set()
    for path in paths:
        table = pd.read_csv(path, sep="\t")
        onsets_s = table.onset[table.value.isin([251, 252])].to_numpy()
        own = pd.Series((table.onset[table.value == 253] - onsets_s).round(6).to_numpy(), onsets_s)
        own = own[own >= 0.1]
        mean = own.set_axis(pd.to_timedelta(own.index, "s")).rolling("90s", closed="both").mean().to_numpy()
        low, high = np.array([1.5, 2.5]) * own.quantile(0.05)
        expected = dict.fromkeys(own.index[(own <= low) & (mean <= low)].round(3), "alert")
        expected |= dict.fromkeys(own.index[(own >= high) & (mean >= high)].round(3), "drowsy")

        recording = drive(read_events(path))
        found = labels(recording)
        assert found == expected, path.name
        kept += len(trials(recording, *CODES))
        two.update(found.values())
        by_the_paper = Counter(labels(recording, four_classes=True).values())
        assert by_the_paper["drowsy-slow"] == np.sum((own >= 2.1) & (mean >= 2.1))
        four.update(by_the_paper)
        alert_by_the_paper |= {path.name[:3]} if by_the_paper["alert-fast"] else set()
        alert_drivers |= {path.name[:3] for label in found.values() if label == "alert"}

    assert len(paths) == 62 and kept == 27_192 - 678  # the data set's own count, less those under 0.1 s
    assert len(alert_drivers) == 27 and two == {"alert": 8867, "drowsy": 4003}
    assert len(alert_by_the_paper) == 22 and four == {
        "alert-fast": 2859,
        "drowsy-fast": 367,
        "drowsy-slow": 3159,
    }
