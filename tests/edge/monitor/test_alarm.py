import itertools
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.model.card import Card
from edge.monitor.alarm import AlarmPolicy, AlarmSettings, risk, settings_for
from edge.streaming.decision import Decision
from firmware_bridge.support.errors import InputError

STEP_S = 0.2
ACKNOWLEDGE = (0, "acknowledge")


def drive(*stretches, **settings):
    """Each stretch is (seconds, what): a risk, an untrusted risk in a list, a state, or "artefact".

    Gives the (t, level) of each change. The level has a + for each step of escalation, and is in brackets
    while it is acknowledged.
    """
    policy, steps = AlarmPolicy(AlarmSettings(**settings)), 0

    def seen():
        level = policy.level + "+" * policy.escalation
        return round(steps * STEP_S, 1), f"({level})" if policy.acknowledged else level

    policy.update(0.0, "warming_up", None)
    levels = [seen()]
    for seconds, what in stretches:
        if what == "acknowledge":
            policy.acknowledge()
            levels.append(seen())
        for _ in range(round(seconds / STEP_S)):
            steps += 1
            match what:
                case "artefact":
                    policy.update(steps * STEP_S, "bad_signal", None, artefact=True)
                case str():
                    policy.update(steps * STEP_S, what, None)
                case [value]:
                    policy.update(steps * STEP_S, "ok", value, trusted=False)
                case _:
                    policy.update(steps * STEP_S, "ok", what)
            levels.append(seen())
    return [next(run) for _, run in itertools.groupby(levels, key=lambda pair: pair[1])][1:]


RISE = [(2, "warning"), (6, "alarm")]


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
            [(7, 0.9), ACKNOWLEDGE, (10, 0.9), ACKNOWLEDGE, (5, 0.9), ACKNOWLEDGE, (5, 0.9)],
            [
                *RISE,
                (7, "(alarm)"),
                (17, "alarm+"),
                (17, "(alarm+)"),
                (22, "alarm++"),
                (22, "(alarm++)"),
                (24.6, "alarm++"),
            ],
            id="each press buys less",
        ),
        pytest.param(
            [(7, 0.9), *[ACKNOWLEDGE, (4, 0.9)] * 3],
            [*RISE, (7, "(alarm)"), (17, "alarm+")],
            id="more presses buy no more",
        ),
        pytest.param(
            [(7, 0.9), ACKNOWLEDGE, (4, 0.1), (2, 0.9)],
            [*RISE, (7, "(alarm)"), (10, "none"), (13, "warning")],
            id="a press does not cover the next warning",
        ),
        pytest.param(
            [(3, 0.9), ACKNOWLEDGE, (4, 0.9)],
            [(2, "warning"), (3, "(warning)"), (6, "alarm")],
            id="nor an alarm",
        ),
        pytest.param(
            [(6, 0.9), (100, 0.1), (6, 0.9), (1000, 0.1), (6, 0.9)],
            [
                *RISE,
                (9, "none"),
                (108, "warning"),
                (112, "alarm+"),
                (115, "none"),
                (1114, "warning"),
                (1118, "alarm"),
            ],
            id="only an alarm that recurs soon escalates",
        ),
        pytest.param(
            [(6, 0.9), (2, "no_signal"), ACKNOWLEDGE, (12, "no_signal"), (4, 0.1)],
            [*RISE, (8, "(fault)"), (18, "fault"), (20.2, "warning"), (23, "none")],
            id="acknowledging uncovers a fault",
        ),
        pytest.param(
            [(1, "no_signal"), ACKNOWLEDGE, (3600, "no_signal")],
            [(0.2, "fault"), (1, "(fault)"), (61, "fault")],
            id="a fault sounds again",
        ),
        pytest.param(
            [(1, "no_signal"), ACKNOWLEDGE, (1, 0.1), (1, "no_signal")],
            [(0.2, "fault"), (1, "(fault)"), (1.2, "none"), (2.2, "fault")],
            id="and so does the next one",
        ),
        pytest.param([(6, 0.9), (60, [0.0])], RISE, id="doubt ends no alarm"),
        pytest.param([(6, 0.9), *[(1, 0.0), (0.2, [0.0])] * 9], RISE, id="nor does trust in patches"),
        pytest.param(
            [(6, 0.9), (1, 0.0), (2, [0.0]), (3, 0.0)], [*RISE, (11, "none")], id="doubt only pauses calm"
        ),
        pytest.param([(1, 0.1), (3, [0.1]), (0.4, "bad_signal"), (1, 0.1)], [], id="a glitch after doubt"),
        pytest.param([(1, 0.1), (60, [0.0])], [(11, "fault")], id="lasting doubt is a fault"),
        pytest.param([(6, [0.9])], RISE, id="doubt still warns"),
        pytest.param([(1.8, 0.9), (5, [0.0]), (0.2, 0.9)], [(7, "warning")], id="doubt keeps the evidence"),
        pytest.param([(6, 0.1), (2.8, "artefact")] * 20, [], id="short artefacts do not nag"),
        pytest.param([(1, 0.1), (60, "artefact")], [(4, "fault")], id="a lasting one is a fault"),
        pytest.param(
            [*[(0.2, 0.1), (0.6, "artefact")] * 100, (6, 0.1)],
            [(19.8, "fault"), (85, "none")],
            id="and so is chewing, without a flicker",
        ),
        pytest.param(
            [(60, "no_signal"), (1, 0.1), (0.4, "artefact"), (1, 0.1)],
            [(0.2, "fault"), (60.2, "none")],
            id="an outage is not held against the next blink",
        ),
        pytest.param([(1, 0.1), ACKNOWLEDGE, (2, 0.9)], [(3, "warning")], id="no snooze in advance"),
    ],
)
def test_levels_change_when_the_settings_say(stretches, changes):
    assert drive(*stretches) == changes


def test_the_user_overrules_a_model_but_is_never_mixed_with_it():
    slow = Card("m", ("a", "b"), ("O1",), 250, alarm={"warning_s": 20, "alarm_s": 60, "snooze_s": 120})
    assert (settings_for(slow).warning_s, settings_for(slow).alarm_s) == (20, 60)
    mixed = settings_for(slow, {"alarm_s": 5, "clear_s": 1}, {"clear-s": 9})
    assert (mixed.warning_s, mixed.alarm_s, mixed.snooze_s, mixed.clear_s) == (2, 5, 120, 9)
    assert (
        settings_for(replace(slow, alarm={"clear_s": 0.5})).clear_s > 2
    )  # noise can pass for a head that long
    assert settings_for(None, {"fault_s": 0.5}).artefact_s == 0.5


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
