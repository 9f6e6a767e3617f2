import threading

import numpy as np

from edge.outputs import dispatch
from edge.outputs.base import Output
from edge.outputs.dispatch import Dispatcher
from tests.edge.alpha_driver import until
from tests.edge.outputs.reports import ALARM, CALM, SETUP


class Slow(Output):
    backlog = 3
    wants_samples = True

    def __init__(self):
        self.calls, self.go = [], threading.Event()

    def send(self, report):
        self.calls.append(report)
        self.go.wait()

    def samples(self, samples_uv, lost_before):
        self.calls.append(lost_before)

    def stalled(self):
        self.calls.append("stalled")


class Fickle(Output):
    def send(self, report):
        if report is CALM:
            raise OSError("cable out")


def test_a_blocked_output_keeps_only_the_newest_and_is_told_of_the_break():
    slow = Slow()
    dispatcher = Dispatcher({"slow": slow}, {})
    dispatcher.begin(SETUP)
    dispatcher.send(CALM)
    until(lambda: slow.calls)
    for _ in range(1000):
        dispatcher.samples(np.zeros((8, 1)), 0)
    dispatcher.send(ALARM)
    slow.go.set()
    until(lambda: ALARM in slow.calls)
    dispatcher.close()
    assert slow.calls[:4] == [CALM, None, 0, ALARM]


def test_a_failure_is_reported_once_and_so_is_the_recovery(caplog):
    problems = {}
    dispatcher = Dispatcher({"bus": Fickle()}, problems)
    for _ in range(3):
        dispatcher.send(CALM)
    assert problems == {"bus": "bus: cable out"}
    assert caplog.text.count("cable out") == 1
    dispatcher.send(ALARM)
    assert not problems


def test_a_stall_on_either_side_is_noticed(monkeypatch):
    monkeypatch.setattr(dispatch, "STALL_S", 0.02)
    slow, problems = Slow(), {}
    dispatcher = Dispatcher({"slow": slow}, problems)
    until(lambda: "stalled" in slow.calls)
    until(lambda: dispatcher.send(CALM) or problems)
    assert problems == {"slow": "slow: it is blocked"}
    slow.go.set()
    dispatcher.close()
