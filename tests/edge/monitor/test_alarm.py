import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.monitor.alarm import AlarmPolicy, AlarmSettings, risk
from edge.streaming.decision import Decision
from firmware_bridge.support.errors import InputError

STEP_S = 0.2
ACKNOWLEDGE = (0, "acknowledge")


def drive(*stretches, policy=None):
    """Each stretch is (seconds, a risk or a state). Gives the (t, level) of each change."""
    policy, steps = policy or AlarmPolicy(), 0
    levels = [(0.0, policy.update(0.0, "warming_up", None))]
    for seconds, what in stretches:
        if what == "acknowledge":
            levels.append((round(steps * STEP_S, 1), policy.acknowledge()))
        for _ in range(round(seconds / STEP_S)):
            steps += 1
            state, value = (what, None) if isinstance(what, str) else ("ok", what)
            levels.append((round(steps * STEP_S, 1), policy.update(steps * STEP_S, state, value)))
    return [next(run) for _, run in itertools.groupby(levels, key=lambda pair: pair[1])][1:]


@pytest.mark.parametrize(
    ("stretches", "changes"),
    [
        pytest.param([(10, 0.9), (5, 0.1)], [(2, "warning"), (6, "alarm"), (13, "none")], id="rise and fall"),
        pytest.param([(1.8, 1.0), (5, 0.1)] * 5, [], id="short bursts"),
        pytest.param([(0.2, 0.9), (60, 0.55)], [], id="just under the threshold"),
        pytest.param([(0.8, 0.9), (0.2, 0.3)] * 3, [(2.8, "warning")], id="flicker still warns"),
        pytest.param([(6, 0.9), (60, 0.5)], [(2, "warning"), (6, "alarm")], id="hysteresis"),
        pytest.param([(2, 0.9), *[(2.8, 0.1), (0.2, 0.5)] * 5], [(2, "warning")], id="calm must be unbroken"),
        pytest.param(
            [(1, 0.1), (0.2, "no_signal"), (3, "warming_up"), (1, 0.1)],
            [(1.2, "fault"), (4.4, "none")],
            id="silence",
        ),
        pytest.param([(1, 0.1), (2, "bad_signal")], [(2, "fault")], id="bad signal"),
        pytest.param([(1, 0.1), (0.4, "bad_signal"), (3, "warming_up"), (1, 0.1)], [], id="a glitch"),
        pytest.param(
            [(1, 0.1), *[(0.2, "bad_signal"), (1.8, "warming_up")] * 3],
            [(3.2, "fault")],
            id="glitch upon glitch",
        ),
        pytest.param([(20, "warming_up")], [(10, "fault")], id="never warm"),
        pytest.param(
            [(6, 0.9), (600, "no_signal"), (2, 0.1)],
            [(2, "warning"), (6, "alarm")],
            id="a fault keeps an alarm",
        ),
        pytest.param(
            [(3, 0.9), (1, "no_signal"), (3, 0.9)],
            [(2, "warning"), (3.2, "fault"), (4.2, "warning"), (7, "alarm")],
            id="a fault keeps the evidence",
        ),
        pytest.param(
            [(7, 0.9), ACKNOWLEDGE, (20, 0.9)],
            [(2, "warning"), (6, "alarm"), (7, "none"), (18.8, "warning"), (22.8, "alarm")],
            id="snooze",
        ),
        pytest.param(
            [(6, 0.9), (2, "no_signal"), ACKNOWLEDGE],
            [(2, "warning"), (6, "alarm"), (8, "fault")],
            id="acknowledging uncovers a fault",
        ),
        pytest.param([(1, 0.1), ACKNOWLEDGE, (2, 0.9)], [(3, "warning")], id="no snooze in advance"),
    ],
)
def test_levels_change_when_the_settings_say(stretches, changes):
    assert drive(*stretches) == changes


def test_an_acknowledged_fault_is_muted_until_the_next_one():
    policy = AlarmPolicy()
    assert drive((1, "no_signal"), ACKNOWLEDGE, (1, "no_signal"), policy=policy) == [(0.2, "fault")]
    assert policy.muted
    policy.update(3.0, "ok", 0.1)
    assert (policy.update(4.0, "no_signal", None), policy.muted) == ("fault", False)


def test_one_decision_after_a_jump_in_time_raises_nothing():
    policy = AlarmPolicy()
    policy.update(1.0, "ok", 0.9)
    assert policy.update(3600.0, "ok", 0.9) == "none"


@given(
    st.lists(st.tuples(st.integers(1, 40), st.floats(0, 1) | st.sampled_from(["no_signal", "bad_signal"])))
)
def test_silence_is_never_calm_and_only_calm_ends_an_alarm(stretches):
    policy, before = AlarmPolicy(), "none"
    for step, what in enumerate(what for count, what in stretches for _ in range(count)):
        state, value = (what, None) if isinstance(what, str) else ("ok", what)
        level = policy.update(step * STEP_S, state, value)
        assert state != "no_signal" or level in ("fault", "alarm")
        assert before != "alarm" or level == "alarm" or (state == "ok" and value <= 0.4)
        assert (before, level) != ("none", "alarm")
        before = level


def test_risk_sums_the_alarm_classes():
    decision = Decision(1.0, "ok", "a", {"a": 0.5, "b": 0.25, "c": 0.25})
    assert risk(decision, ["b", "c"]) == 0.5
    assert risk(Decision(1.0, "no_signal"), ["b"]) is None


@pytest.mark.parametrize("wrong", [{"raise_at": 60}, {"clear_at": 0.7}, {"alarm_s": 1}, {"snooze_s": -1}])
def test_senseless_settings_are_refused_by_name(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        AlarmSettings(**wrong)


def test_glitches_that_leave_few_decisions_add_up_to_a_fault():
    glitch = [(0.2, "bad_signal"), (3, "warming_up")]
    assert drive(*[*glitch, (0.4, 0.1)] * 4)[0] == (pytest.approx(12.4, abs=0.21), "fault")
    assert drive(*[*glitch, (4, 0.1)] * 20) == []
