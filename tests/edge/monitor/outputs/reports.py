"""Reports and a set-up to hand to an output, and a real broker to hand them on to."""

import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest

from edge.monitor.outputs.base import Report, Setup
from edge.streaming.decision import Decision
from tests.edge.alpha_driver import CYTON, until

SETUP = Setup(
    "m", "0", "alpha", False, ("alert", "drowsy"), ("drowsy",), CYTON.positions, tuple(range(8)), CYTON, 0.6
)
CALM = Report(Decision(1.0, "ok", "alert", {"alert": 0.9, "drowsy": 0.1}), "none", 0.1)
WARNING = Report(Decision(2.0, "ok", "drowsy", {"alert": 0.25, "drowsy": 0.75}), "warning", 0.75)
ALARM = Report(Decision(3.0, "ok", "drowsy", {"alert": 0.08, "drowsy": 0.92}), "alarm", 0.92)
FAULT = Report(Decision(4.0, "bad_signal", reason="O1: flat", bad_channels={"O1": "flat"}), "fault")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def mosquitto(folder, port, login=None):
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if program is None:
        pytest.skip("needs the MQTT broker mosquitto")
    settings = f"listener {port} 127.0.0.1\nallow_anonymous true\n"
    if login:
        subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "passwords", *login], check=True)
        # Started by root, it would otherwise become a user who cannot read the folder.
        settings += f"password_file {folder / 'passwords'}\nuser root\n"
    (folder / "mosquitto.conf").write_text(settings)
    with subprocess.Popen(
        [program, "-c", folder / "mosquitto.conf"], stderr=subprocess.PIPE, text=True
    ) as broker:
        try:
            until(lambda: "running" in broker.stderr.readline())
            yield broker
        finally:
            broker.kill()
