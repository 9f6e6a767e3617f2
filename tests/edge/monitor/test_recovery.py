"""Each fault that the emulator can inject, at true speed on a pseudo-terminal. They run side by side."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from edge.monitor import Config, Monitor
from firmware_bridge.emulator import FAULTS, Emulator, Fault
from tests.edge.alpha_driver import CYTON, build, eeg, until

START_S, LENGTH_S = 2.0, 3.0
CHANNEL = {"flat": "O1", "railed": "O1", "mains": "Fp2", "muscle": "C3"}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return build(tmp_path_factory.mktemp("recovery") / "model")


def fault_of(kind):
    return Fault(kind, 0.0 if kind == "absent" else START_S, LENGTH_S, CHANNEL.get(kind))


def watch(model, faults, enough, speed=1.0, drowsy=(0, 0)):
    """The lines of a monitor, until there are `enough`.

    A port is absent by the clock, and a busy machine can take as long to load a model, so that board starts last.
    """
    lines = []
    board = Emulator(CYTON, eeg(120, drowsy), speed=speed, faults=faults)
    with ExitStack() as stack:
        late = any(fault.kind == "absent" for fault in faults)
        if not late:
            stack.enter_context(board)
        monitor = stack.enter_context(closing(Monitor(Config(model, board.port, stdout=False))))
        if late:
            stack.enter_context(board)
        until(lambda: lines and enough(lines[-1]), lambda: lines.extend(one.line() for one in monitor.turn()))
    return lines


@pytest.fixture(scope="module")
def runs(model):
    def recovered(line):
        return line["t"] > START_S + LENGTH_S + 1 and line["state"] == "ok"

    with ThreadPoolExecutor(len(FAULTS)) as pool:
        return {kind: pool.submit(watch, model, [fault_of(kind)], recovered) for kind in FAULTS}


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_is_reported_within_two_seconds_and_then_outlived(runs, kind):
    lines, span = runs[kind].result(), fault_of(kind).span(CYTON)
    start, end = span.start / CYTON.rate_hz, span.stop / CYTON.rate_hz
    assert kind == "absent" or "alert" in [line["label"] for line in lines if line["t"] <= start]
    during = [line for line in lines if start < line["t"] <= max(end, start + 2)]
    assert during[0]["state"] != "ok"
    assert not any(line["label"] or line["p"] for line in during if line["t"] <= end)
    assert "fault" in [line["alarm"] for line in during]
    assert (lines[-1]["label"], lines[-1]["alarm"]) == ("alert", "none")
    assert all(earlier["t"] < later["t"] for earlier, later in itertools.pairwise(lines))
    if kind in CHANNEL:
        assert during[3]["bad_channels"] == {CHANNEL[kind]: kind}


@pytest.mark.parametrize(("kind", "cause"), [("absent", "does not exist"), ("failure", '"Failure')])
def test_the_cause_of_an_outage_is_given(runs, kind, cause):
    assert any(cause in line.get("reason", "") for line in runs[kind].result())


def test_a_jumping_wall_clock_changes_nothing(model, monkeypatch):
    def lines():
        return watch(model, [], lambda line: line["t"] >= 20, speed=100, drowsy=(5, 15))[:100]

    steady = lines()
    jumps = itertools.cycle([0.0, 2e9, 1e9])
    monkeypatch.setattr(time, "time", lambda: next(jumps))
    assert lines() == steady
    assert [alarm for alarm, _ in itertools.groupby(line["alarm"] for line in steady)] == [
        "none",
        "warning",
        "alarm",
        "none",
    ]
