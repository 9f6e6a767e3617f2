import json
import time

import numpy as np
import pytest

from edge.model.profile import Profile
from edge.monitor import memory
from edge.monitor.alarm import Standing
from edge.monitor.memory import Memory, monitor_id

ALARM = {"m": Standing("alarm", 2)}
BASELINE = Profile("digest", {"baseline.low": np.array([[0.1, -2.0]])}, notes={"n": 1})


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))


def started(problems=None):
    one = Memory("car", {} if problems is None else problems)
    one.close()
    return one


def crashed(problems=None):
    one = Memory("car", {} if problems is None else problems)
    one.keep(ALARM, [BASELINE])
    one.close()
    return one.path


def test_what_was_kept_is_recalled_until_it_is_forgotten():
    crashed()
    again = Memory("car", {})
    assert again.standing == ALARM
    assert again.baselines["digest"].tensors["baseline.low"].tolist() == [[0.1, -2.0]]
    again.forget()
    again.close()
    assert not again.path.exists()


def test_another_port_or_model_is_another_monitor():
    assert len({monitor_id(port, [model]) for port in ("/dev/a", "/dev/b") for model in "xy"}) == 4


def test_after_five_minutes_it_is_another_drive_whatever_the_wall_clock_says(monkeypatch):
    crashed()
    now_s = memory._uptime_s()
    monkeypatch.setattr(time, "time", lambda: 0.0)
    for later_s, standing in ((200, ALARM), (301, {})):
        monkeypatch.setattr(memory, "_uptime_s", lambda later_s=later_s: now_s + later_s)
        assert started().standing == standing


def test_a_power_cut_keeps_the_alarm_but_not_the_baseline(monkeypatch):
    crashed()
    monkeypatch.setattr(memory, "_boot_id", lambda: "another")
    assert (started().standing, started().baselines) == (ALARM, {})


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:40],
        lambda text: "\0" * len(text),
        lambda text: "[" * 100_000,
        lambda text: "null",
        lambda text: text.replace('"alarm"', '"fault"'),
        lambda text: text.replace('"alarms": 2', '"alarms": "2"'),
        lambda text: json.dumps(json.loads(text) | {"uptime_s": 10**400}),
    ],
)
def test_a_damaged_file_is_set_aside_and_written_again(damage, caplog):
    path = crashed()
    path.write_text(damage(path.read_text()))
    assert started().standing == {}
    assert "starting afresh" in caplog.text
    crashed()
    assert started().standing == ALARM


def test_a_place_that_cannot_be_written_is_only_reported(tmp_path):
    (tmp_path / "icaedge").touch()
    crashed(problems := {})
    assert "a crash would forget an alarm" in problems["state"]
    assert started().standing == {}
