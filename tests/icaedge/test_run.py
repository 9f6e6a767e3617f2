import json
import shutil
import signal
import subprocess
import sys

import pytest

import icaedge
from firmware_bridge.emulator import Emulator
from firmware_bridge.transport.port import open_port
from tests.edge.alpha_driver import CYTON, ROWS, build, eeg, until

SAMPLES = eeg(30, drowsy=(10, 20))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return build(tmp_path_factory.mktemp("run") / "model")


@pytest.fixture
def capture(tmp_path):
    (tmp_path / "bytes.raw").write_bytes(CYTON.encode(SAMPLES))
    return tmp_path / "bytes.raw"


def lines(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def offline(model, rows=ROWS, **options):
    return [
        one.to_dict() for one in icaedge.load(model).stream(**options).push(CYTON.quantise(SAMPLES)[rows])
    ]


@pytest.mark.parametrize(("engine", "speed"), [("onnx", 20), ("fixed", 1000)])
def test_decisions_over_a_port_are_those_computed_offline(cli, model, engine, speed):
    with Emulator(CYTON, SAMPLES, speed=speed) as board:
        result = cli("run", model, "--port", board.port, "--engine", engine, "--seconds", 22)
    assert lines(result) == offline(model, engine=engine)[:110]


def test_a_capture_is_run_to_its_end_with_commands(cli, model, capture):
    found = lines(cli("run", model, "--capture", capture, "--threshold", 0.8, "--dwell", 1))
    assert found == offline(model, threshold=0.8, dwell_s=1)
    assert [line["command"] for line in found if "command" in line] == ["alert", "drowsy", "alert"]


def test_the_wiring_decides_which_input_feeds_which_channel(cli, model, capture):
    found = lines(cli("run", model, "--capture", capture, "--wiring", "C3,-,O1,Fp2"))
    assert found == offline(model, rows=[2, 3, 0])


def test_seconds_are_reached_after_the_amplifier_has_gone(cli, model):
    with Emulator(CYTON, eeg(2), speed=100) as board:
        found = lines(cli("run", model, "--port", board.port, "--seconds", 3.1))
    assert [found[9]["label"], found[-1]["state"], found[-1]["label"]] == ["alert", "no_signal", None]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either --port or --capture"),
        ("--port ./absent", "does not exist"),
        ("--port ./absent --device cyton-daisy", "250 Hz but cyton-daisy sends 16 at 125 Hz"),
        ("--port ./absent --wiring O1,O2", "lacks Fp2, C3"),
        ("--port ./absent --threshold 80", "from 0 to 1"),
        ("--port ./absent --seconds nan", "more than 0"),
        ("--port ./absent --profile nobody", "nobody"),
        ("--capture absent", "cannot read the capture"),
        ("--capture notes.txt", "holds no cyton frames"),
        ("--capture /dev/zero --seconds 1", "holds no cyton frames"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, model, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("not EEG\n" * 100)
    result = cli("run", model, *arguments.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_busy_port_is_refused(cli, model):
    with Emulator(CYTON, SAMPLES) as board, open_port(board.port, CYTON.baud):
        result = cli("run", model, "--port", board.port)
    assert result.returncode == 2
    assert "busy" in result.stderr


def test_a_damaged_model_is_refused_before_the_port_is_touched(cli, model, tmp_path):
    damaged = shutil.copytree(model, tmp_path / "damaged")
    (damaged / "graph.onnx").write_bytes(b"cut")
    with Emulator(CYTON, SAMPLES) as board:
        result = cli("run", damaged, "--port", board.port)
    assert (result.returncode, board.commands) == (2, b"")


def test_sigterm_stops_the_amplifier_and_the_fixed_engine_imports_little(model):
    with Emulator(CYTON, SAMPLES, speed=10, loop=True) as board:
        command = [sys.executable, "-X", "importtime", "-m", "icaedge", "run", model, "--port", board.port]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*command, "--engine", "fixed"], **pipes) as process:
            assert process.stdout.readline()
            process.send_signal(signal.SIGTERM)
            imported = {
                line.rpartition("|")[2].strip() for line in process.communicate(timeout=60)[1].splitlines()
            }
        assert process.returncode == 0
        until(lambda: board.commands.endswith(b"bs"))
    assert "numpy" in imported
    assert not imported & {"onnxruntime", "scipy", "trainer", "http.server", "edge.monitor"}
