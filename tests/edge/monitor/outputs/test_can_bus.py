import contextlib
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import can
import cantools
import pytest

from edge.monitor.outputs import can_bus
from edge.monitor.outputs.base import Controls
from edge.monitor.outputs.can_bus import CanBus, CanSettings
from tests.edge.monitor.outputs.reports import ALARM, CALM, FAULT, REPAIRED, SETUP, SILENCED, UNARMED, WARNING

DATABASE = cantools.database.load_file(Path(can_bus.__file__).with_name("icaedge.dbc"))


@pytest.fixture
def ends(request):
    name = request.node.name
    output = CanBus(CanSettings("virtual", name), Controls(print))
    output.begin(SETUP)
    with can.Bus(name, "virtual") as bus, contextlib.closing(output):

        def receive():
            frame = bus.recv(10)
            signals = DATABASE.decode_message(frame.arbitration_id, frame.data)
            return {name: getattr(value, "name", value) for name, value in signals.items()}

        yield output, receive


def test_the_shipped_database_decodes_each_frame(ends):
    output, receive = ends
    for report in (CALM, WARNING, ALARM, FAULT):
        output.send(report)
    fields = ("Counter", "Alarm", "State", "Risk", "Label", "Command", "BadChannels")
    assert [itemgetter(*fields)(receive()) for _ in range(4)] == [
        (0, "none", "ok", 10, 0, "absent", 0),
        (1, "warning", "ok", 75, 1, "absent", 0),
        (2, "alarm", "ok", 92, 1, "absent", 0),
        (3, "fault", "bad_signal", "absent", "absent", "absent", 1),
    ]


def test_the_last_byte_says_what_the_level_does_not(ends):
    output, receive = ends
    flags = ("Watching", "Acknowledged", "Unarmed", "Repaired", "Escalation", "Cause")
    for report, raised in (
        (CALM, {"Watching": 1}),
        (UNARMED, {"Unarmed": 1}),
        (REPAIRED, {"Watching": 1, "Repaired": 1}),
        (replace(SILENCED, escalation=2, cause=3), {"Acknowledged": 1, "Escalation": 2, "Cause": 3}),
    ):
        output.send(report)
        assert {name: value for name, value in receive().items() if name in flags and value} == raised


def test_the_counter_rolls_over(ends):
    output, receive = ends
    assert [output.send(CALM) or receive()["Counter"] for _ in range(258)][-3:] == [255, 0, 1]


def test_a_bus_that_fails_is_opened_again(ends, monkeypatch):
    monkeypatch.setattr(can_bus, "_REOPEN_S", 0.0)
    output, receive = ends
    output.send(CALM)
    output._bus.shutdown()
    with pytest.raises(ConnectionError, match="closed"):
        output.send(WARNING)
    output.send(ALARM)
    assert [receive()["Alarm"] for _ in range(2)] == ["none", "alarm"]
