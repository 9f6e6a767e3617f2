import dataclasses
import os
import shutil
import socket
from contextlib import closing, contextmanager
from pathlib import Path

import gpiozero
import numpy as np
import pytest
from gpiozero.pins.mock import MockFactory

from edge.model.profile import Profile, save_profile
from edge.monitor import Config, Monitor
from edge.monitor.lineup import prepare
from edge.monitor.outputs.gpio import GpioSettings
from edge.streaming.model import load
from firmware_bridge import amplifiers
from firmware_bridge.emulator import Emulator
from firmware_bridge.support.errors import InputError
from tests.edge.alpha_driver import CYTON, build, eeg, until


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return build(tmp_path_factory.mktemp("loop") / "model")


@contextmanager
def running(model, drowsy=(0, 0), faults=(), **settings):
    """The monitor, and a function that turns it until a condition holds of the last report."""
    with (
        Emulator(CYTON, eeg(60, drowsy), speed=20, faults=faults, loop=True) as board,
        closing(Monitor(Config(model, board.port, stdout=False, **settings))) as monitor,
    ):
        reports = []

        def turn_until(condition):
            until(lambda: reports and condition(reports[-1]), lambda: reports.extend(monitor.turn()))
            return reports

        yield monitor, turn_until


def test_an_alarm_sounds_through_a_fault_until_the_button_is_pressed(model, monkeypatch):
    monkeypatch.setattr(gpiozero.Device, "pin_factory", pins := MockFactory())
    gpio = GpioSettings(buzzer=18, button=24)
    with running(model, (0, 60), ["railed@10+9999:O1"], gpio=gpio) as (_, turn_until):
        assert turn_until(lambda report: report.decision.t > 14)[-1].alarm == "alarm"
        until(lambda: pins.pin(18).state)
        pins.pin(24).drive_low()
        assert turn_until(lambda report: report.alarm == "fault")[-1].acknowledged


def test_a_deployed_model_is_taken_up_unless_it_fails(model, tmp_path):
    current = tmp_path / "current"

    def deploy(folder):
        (tmp_path / "next").symlink_to(folder)
        os.replace(tmp_path / "next", current)

    damaged = shutil.copytree(model, tmp_path / "damaged")
    (damaged / "params.bin").write_bytes(b"cut")
    unfit = {
        "params.bin": damaged,
        "simulated": build(tmp_path / "pretend", simulated=True),
        "raises the alarm": build(tmp_path / "unarmed", alarm_classes=()),
    }
    successor = build(tmp_path / "successor", classes=("awake", "drowsy"))
    deploy(model)
    with running(current) as (monitor, turn_until):
        problems = monitor.controls.problems
        for cause, folder in unfit.items():
            deploy(folder)
            reports = turn_until(lambda _, cause=cause: cause in problems.get("new model", ""))
        assert {report.decision.label for report in reports[4:]} == {"alert"}
        deploy(successor)
        reports = turn_until(lambda report: report.decision.label == "awake")
        assert not problems
        assert reports[-1].decision.t == pytest.approx(0.2 * len(reports), abs=0.21)
        assert monitor.runner.counts.received >= round(250 * reports[-1].decision.t)


def test_the_watchdog_is_fed_by_the_loop_alone_and_without_an_amplifier(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "1000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(0.2)
        with closing(Monitor(Config(model, "absent", stdout=False))) as monitor:
            assert systemd.recv(99) == b"READY=1"
            with pytest.raises(TimeoutError):
                systemd.recv(99)
            monitor.turn()
            assert systemd.recv(99) == b"WATCHDOG=1"


def test_alarm_classes_are_checked_against_the_model(model):
    config = Config(model, alarm_classes=("alert",))
    assert prepare(config).setup.models[0].alarm_classes == ("alert",)
    assert "no class" in prepare(dataclasses.replace(config, alarm_classes=())).notices[0]
    for wrong, message in ((("drowsey",), "did you mean 'drowsy'"), (("alert", "drowsy"), "every class")):
        with pytest.raises(InputError, match=message):
            prepare(dataclasses.replace(config, alarm_classes=wrong))


def test_a_profile_for_an_earlier_model_is_set_aside_with_a_notice(model):
    save_profile(Profile("0" * 64, {}), "stale")
    assert "calibrate again" in prepare(Config(model, profile="stale")).notices[0]


def test_of_several_models_each_gets_a_name_and_the_settings_that_are_its_own(model, tmp_path):
    eyes = build(tmp_path / "model", long_blocks=2, classes=("open", "closed"), alarm_classes=("closed",))
    save_profile(Profile(load(eyes).digest, {}, ("awake", "closed")), "mine")
    lineup = prepare(Config((model, eyes), profile="mine", alarm_classes=("alert",), alarm={"eyes": {}}))
    assert [(one.name, one.classes, one.alarm_classes) for one in lineup.setup.models] == [
        ("model", ("alert", "drowsy"), ("alert",)),
        ("model-2", ("awake", "closed"), ("closed",)),
    ]
    assert lineup.notices == (
        "[alarm.eyes] is not used, as no model has that name; the names are: model, model-2",
    )


def test_one_of_two_models_is_replaced_while_the_other_runs_on(model, tmp_path):
    second = build(tmp_path / "second", classes=("open", "closed"), alarm_classes=("closed",))
    successor = build(tmp_path / "successor", classes=("awake", "closed"), alarm_classes=("closed",))
    with running((model, second)) as (_, turn_until):
        warm = len(turn_until(lambda report: report.watching))
        shutil.copytree(successor, second, dirs_exist_ok=True)
        reports = turn_until(lambda report: report.decision.models["second"].label == "awake")
    assert {report.decision.label for report in reports[warm:]} == {"alert"}
    assert not all(report.watching for report in reports[warm:])


def test_an_alarm_stands_through_a_change_of_model(model, tmp_path):
    current = shutil.copytree(model, tmp_path / "current")
    successor = build(tmp_path / "successor", classes=("awake", "drowsy"))
    with running(current, (0, 60)) as (_, turn_until):
        raised = len(turn_until(lambda report: report.alarm == "alarm"))
        shutil.copytree(successor, current, dirs_exist_ok=True)
        reports = turn_until(lambda report: "awake" in (report.decision.p or ()))
    assert {report.alarm for report in reports[raised:]} == {"alarm"}
    times = [report.decision.t for report in reports]
    assert times == sorted(times)


@pytest.mark.slow
def test_a_board_that_returns_without_its_daisy_stays_a_fault(tmp_path):
    daisy, link, reports = amplifiers.get("cyton-daisy"), tmp_path / "tty", []

    def turn_until(condition):
        until(lambda: reports and condition(reports[-1].decision), lambda: reports.extend(monitor.turn()))

    with closing(Monitor(Config(Path("workload"), str(link), stdout=False))) as monitor:
        with Emulator(daisy, np.vstack([eeg(10)] * 2), speed=20, loop=True) as board:
            link.symlink_to(board.port)
            turn_until(lambda decision: decision.label)
            link.unlink()
        turn_until(lambda decision: decision.state == "no_signal")
        reports.clear()
        with Emulator(CYTON, eeg(10), speed=20, loop=True) as board:
            link.symlink_to(board.port)
            turn_until(lambda decision: "Daisy" in (decision.reason or ""))
    assert {(report.decision.state, report.alarm) for report in reports} == {("no_signal", "fault")}
