"""Several models under one alarm, and what the outputs make of it whatever happens."""

from dataclasses import replace

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

from edge.monitor.alarm import AlarmSettings
from edge.monitor.outputs.can_bus import flags
from edge.monitor.outputs.gpio import patterns
from edge.monitor.panel import AlarmPanel
from edge.monitor.report import breakdown
from edge.streaming.decision import Decision, joined
from tests.edge.monitor.outputs.reports import EYES, MODEL

STEP_S = 0.25
SLOW = replace(
    MODEL, alarm=AlarmSettings(warning_s=20, alarm_s=60, snooze_s=120, alarm_advice="Take a break")
)
TASK = replace(MODEL, name="task", alarm_classes=())


class Drive:
    def __init__(self, *models):
        self.panel, self.t = AlarmPanel(), 0.0
        self.begin(models)

    def begin(self, models):
        self.models = models
        self.panel.begin(models)

    def step(self, *whats, trusted=True):
        """Each model's risk or state."""
        self.t += STEP_S
        own = {}
        for model, what in zip(self.models, whats, strict=False):
            if isinstance(what, str):
                state = "bad_signal" if what == "artefact" else what
                own[model.name] = Decision(self.t, state, artefact=what == "artefact")
            else:
                p = dict(zip(model.classes, (1 - what, what), strict=True))
                own[model.name] = Decision(self.t, "ok", max(p, key=p.get), p, trusted=trusted)
        return self.panel.update(joined(own) if len(own) > 1 else own[self.models[0].name])

    def run(self, seconds, *whats):
        return [self.step(*whats) for _ in range(round(seconds / STEP_S))][-1].line()


def test_each_model_has_its_own_timing_and_advice():
    drive = Drive(SLOW, EYES)
    assert drive.run(19, 0.9, 0.7)["alarm"] == "none"
    assert drive.run(2, 0.9, 0.7)["advice"] == "Take a break soon"
    line = drive.run(6, 0.9, 0.9)
    assert (line["alarm"], line["advice"], line["label"]) == ("alarm", "Stop and rest", "drowsy")
    assert {name: own["alarm"] for name, own in line["models"].items()} == {"m": "warning", "eyes": "alarm"}
    assert drive.run(40, 0.9, 0.1)["advice"] == "Take a break"
    drive.run(901, 0.9, 0.1)  # until the quicker model's last alarm no longer counts
    assert drive.run(7, 0.9, 0.9)["advice"] == "Stop and rest"


def test_a_press_for_one_model_does_not_silence_the_other():
    for what, level in ((0.9, "warning"), ("no_signal", "fault")):
        drive = Drive(SLOW, EYES)
        drive.run(21, 0.9, 0.1)
        drive.panel.acknowledge()
        assert drive.run(1, 0.9, 0.1)["acknowledged"]
        line = drive.run(2, 0.9, what)
        assert (line["alarm"], line.get("acknowledged")) == (level, None)


def test_an_alarm_passes_to_whichever_model_is_left():
    drive = Drive(SLOW, EYES)
    drive.run(7, 0.1, 0.9)
    drive.begin([SLOW])
    assert [drive.run(2, 0.1)["alarm"] for _ in range(2)] == ["alarm", "none"]


def test_a_fault_keeps_its_advice_while_the_model_warms_up_again():
    drive = Drive(MODEL)
    assert "out of reach" in drive.run(1, "no_signal")["advice"]
    assert "out of reach" in drive.run(1, "warming_up")["advice"]
    assert "advice" not in drive.run(1, 0.1)
    assert "not reading you" in drive.run(11, "warming_up")["advice"]


def test_a_baseline_that_looks_drowsy_is_told():
    report = Drive(MODEL).panel.update(
        Decision(1, "ok", "alert", {"alert": 1, "drowsy": 0}, baseline="looks_drowsy")
    )
    assert report.alarm == "none" and "drowsy from the start" in report.advice


WHAT = st.sampled_from([0.0, 0.0, 0.5, 1.0, 1.0, 1.0, "warming_up", "bad_signal", "artefact", "no_signal"])
LINEUP = st.sampled_from([(MODEL,), (EYES,), (MODEL, EYES), (EYES, MODEL), (TASK, EYES), (TASK,)])


class AnyDrive(RuleBasedStateMachine):
    """What must stand is worked out here from the decisions alone, and not asked of the panel."""

    def __init__(self):
        super().__init__()
        self.drive = Drive(MODEL)
        self.risky_s = {}  # unbroken, by model
        self.owed_calm_s = self.silent_s = 0.0
        self.pressed = False

    @property
    def armed(self):
        return any(model.alarm_classes for model in self.drive.models)

    @rule(
        whats=st.tuples(WHAT, WHAT),
        trusted=st.sampled_from([True, True, False]),
        count=st.sampled_from([1, 1, 3, 10, 10, 30, 30, 250]),
    )
    def decide(self, whats, trusted, count):
        whats = whats[: len(self.drive.models)]
        of_armed = {m.name: what for m, what in zip(self.drive.models, whats, strict=True) if m.alarm_classes}
        for _ in range(count):
            report = self.drive.step(*whats, trusted=trusted)
            self.risky_s = {
                name: self.risky_s.get(name, -STEP_S) + STEP_S for name in of_armed if of_armed[name] == 1
            }
            if trusted and 0 in of_armed.values():
                self.owed_calm_s -= STEP_S
            if max(self.risky_s.values(), default=0) >= 2:
                self.owed_calm_s = 3.0
            decided = trusted and not any(isinstance(what, str) for what in whats)
            (fine,) = looks_fine(report)
            assert not fine or (self.armed and decided and self.owed_calm_s <= 0)
            assert report.alarm != "none" or (self.owed_calm_s <= 0 and "no_signal" not in whats)
            assert report.line().get("armed", True) == self.armed
            self.check_the_silence(report)
        assert looks_fine(breakdown(report, "stalled")) == {False}

    def check_the_silence(self, report):
        silent = report.alarm != "none" and not patterns(report)[0][0]
        assert silent == report.line().get("acknowledged", False)
        self.silent_s = self.silent_s + STEP_S if silent else 0.0
        assert not silent or (self.pressed and self.silent_s <= 60)

    @rule()
    def press(self):
        self.drive.panel.acknowledge()
        self.pressed, self.silent_s = True, 0.0

    @rule(what=WHAT)
    def press_and_carry_on(self, what):
        self.decide((what, what), True, 30)
        self.press()
        self.decide((what, what), True, 250)

    @rule(trusted=st.booleans(), count=st.integers(1, 30))
    def nod_off_and_seem_to_wake(self, trusted, count):
        self.decide((1.0, 1.0), True, 30)
        self.decide((0.0, 0.0), trusted, count)

    @rule()
    def crash(self):
        left = self.drive.panel.standing
        self.drive, self.pressed, self.risky_s = Drive(*self.drive.models), False, {}
        self.drive.panel.inherit(left)
        if any(one.level == "alarm" for one in left.values()):
            assert self.drive.step("warming_up", "warming_up").alarm == "alarm"

    @rule(models=LINEUP)
    def stop_and_start(self, models):
        self.__init__()
        self.drive = Drive(*models)

    @rule(models=LINEUP)
    def deploy(self, models):
        if any(model.alarm_classes for model in models) or not self.armed:  # the watcher refuses the rest
            self.drive.begin(models)
            self.risky_s = {}


def looks_fine(report):
    """To the page, on the LED, and on the CAN bus. The line, which MQTT and the trip log carry, must agree."""
    line = report.line()
    assert not report.watching or (line["state"], line["alarm"], line.keys() & {"armed", "acknowledged"}) == (
        "ok",
        "none",
        set(),
    )
    return {report.watching, patterns(report)[1][1] == 0, bool(flags(report) & 1)}


TestAnyDrive = AnyDrive.TestCase
TestAnyDrive.settings = settings(max_examples=50, stateful_step_count=20)
