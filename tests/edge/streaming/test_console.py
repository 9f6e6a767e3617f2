import io
import json

from edge.streaming.console import Console
from tests.edge.monitor.outputs.reports import ALARM, CALM, FAULT


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_program_gets_json_lines():
    stream = io.StringIO()
    Console(stream).show(ALARM.line())
    line = {
        "t": 3.0,
        "state": "ok",
        "label": "drowsy",
        "p": {"alert": 0.08, "drowsy": 0.92},
        "alarm": "alarm",
    }
    assert stream.getvalue() == json.dumps(line) + "\n"


def test_a_person_gets_one_line_for_each_situation(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    console = Console(terminal := Terminal())
    for report in (CALM, CALM, ALARM, FAULT):
        console.show(report.line())
    assert [line.split("\r")[-1].strip() for line in terminal.getvalue().split("\n")] == [
        "0:01.0  alert   ##################..   90%",
        "0:03.0  ALARM  drowsy  ##################..   92%",
        "0:04.0  FAULT  bad signal  O1: flat",
    ]


def test_a_class_name_cannot_steer_the_terminal():
    Console(terminal := Terminal()).show({"t": 1.0, "state": "ok", "label": "\x1b[2J", "p": {"\x1b[2J": 1.0}})
    assert "?[2J" in terminal.getvalue()
    assert "\x1b" not in terminal.getvalue()
