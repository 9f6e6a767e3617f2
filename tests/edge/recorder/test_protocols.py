from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.recorder import marks
from edge.recorder.protocols import PROTOCOLS, Mark, Plan, Position
from edge.recorder.session import SampleClock
from firmware_bridge.support.errors import InputError


def played(protocol, plan, burst=1):
    script = PROTOCOLS[protocol](plan, 125)
    moments = (Position(stored, stored, stored / 125) for stored in range(1, script.length + burst, burst))
    return [mark for now in moments for mark in script.turn(now).marks]


@given(st.integers(1, 3000))
def test_eye_labels_do_not_depend_on_how_samples_arrive(burst):
    assert played("eyes", Plan(seconds=50), burst) == [
        ("label:open", 250, 2250),
        ("label:closed", 2750, 2250),
        ("label:open", 5250, 1000),
    ]


def test_tasks_come_in_balanced_shuffled_rounds():
    plan = Plan(classes=("left", "right", "feet"), seed=1)
    labels = [mark.text for mark in played("tasks", plan, 100)]
    rounds = [tuple(labels[start : start + 3]) for start in range(0, len(labels), 3)]
    assert Counter(labels) == {"label:left": 20, "label:right": 20, "label:feet": 20}
    assert all(len(set(one)) == 3 for one in rounds) and len(set(rounds)) > 3
    assert played("tasks", plan, 100) == played("tasks", plan, 7)


def test_the_probe_times_the_first_press_after_it_and_keeps_a_miss():
    probe = PROTOCOLS["reaction"](Plan(seed=0), 250)
    due = probe.due
    assert 5 * 250 <= due <= 10 * 250
    assert not probe.turn(Position(due - 1, due, 99.9, [99.8])).marks
    assert probe.turn(Position(due, due + 3, 100.0)).marks == [Mark("251", due + 3)]
    assert not probe.turn(Position(due + 10, due + 13, 100.04, [99.99])).marks
    assert probe.turn(Position(due + 150, due + 153, 100.6, [100.412, 100.5])).marks == [
        Mark("253", due + 106)
    ]
    due = probe.due
    probe.turn(Position(due, due, 200.0))
    missed = probe.turn(Position(due + 1260, due + 1260, 205.04)).marks
    assert missed == [Mark("253", due + 1250), Mark(marks.UNANSWERED, due + 1250)]


def test_the_sample_clock_sees_through_bursts_delays_and_drift():
    random, clock, true_rate_hz = np.random.default_rng(0), SampleClock(250), 250 * (1 + 100e-6)
    errors = []
    for stored in range(12, 250 * 600, 12):
        arrival_s = 1000 + stored / true_rate_hz + random.uniform(0, 0.016) + 0.2 * (random.random() < 0.02)
        clock.arrived(stored, arrival_s)
        errors.append(clock.sample_at(arrival_s) - (arrival_s - 1000) * true_rate_hz)
    assert np.abs(errors[100:]).max() < 1


@pytest.mark.parametrize(
    ("protocol", "choices", "words"),
    [
        ("tasks", {"classes": ("left",)}, "2 to 16"),
        ("tasks", {"classes": ("a", "a")}, "different names"),
        ("tasks", {"classes": ("a", "")}, "different names"),
        ("eyes", {"classes": ("a", "b")}, "no --classes"),
        ("eyes", {"block_s": 1}, "--block must"),
        ("free", {"classes": ("rest",)}, "--seconds"),
        ("free", {"seconds": float("nan")}, "--seconds must"),
        ("reaction", {"block_s": 5}, "no blocks"),
    ],
)
def test_senseless_plans_are_refused(protocol, choices, words):
    with pytest.raises(InputError, match=words):
        PROTOCOLS[protocol](Plan(**choices), 250)
