"""What is promised on Windows works without POSIX, and through a pipe in code page 1252."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from firmware_bridge import amplifiers
from icaedge.cli import COMMANDS
from trainer.simulator import simulate_drive

pytestmark = [
    pytest.mark.slow,
    pytest.mark.timeout(900),
    pytest.mark.skipif(sys.platform == "win32", reason="this is the real thing"),
]

LAUNCHER = Path(__file__).with_name("like_windows.py")


@pytest.fixture
def windows(tmp_path):
    def run(*arguments, code=0):
        command = [sys.executable, "-X", "warn_default_encoding", LAUNCHER, *map(str, arguments)]
        result = subprocess.run(
            command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, encoding="cp1252"
        )
        assert result.returncode == code and "Traceback" not in result.stderr, result.stderr
        return result

    return run


def labels(result):
    return {json.loads(line)["label"] for line in result.stdout.splitlines()} - {None}


def test_every_help(windows):
    for name in COMMANDS:
        assert f"Usage: icaedge {name}" in windows(name, "--help").stdout


def test_the_demo(windows):
    result = windows("demo", "--speed", 100)
    assert "through emulator:" in result.stderr
    assert labels(result) == {"alert", "drowsy"}


def test_from_recordings_to_decisions_with_names_outside_the_code_page(windows, tmp_path):
    windows("simulate", "运行", "--drivers", 4, "--minutes", 1, "--device", "cyton")
    training = [
        "运行/*.edf",
        "--files",
        "*[02468].edf=左,*[13579].edf=右",
        "--device",
        "cyton",
        "--out",
        "模型",
    ]
    assert "\\u5de6" in windows("train", *training, "--method", "gica", "--jobs", 2).stdout
    windows("train", *training, "--method", "psd-svm", "--split", "none")  # replaces the folder
    assert "psd-svm" in windows("inspect", "模型").stdout
    recording = next((tmp_path / "运行").glob("*.edf"))
    assert json.loads(windows("inspect", recording, "--json").stdout)["samples"] == 60 * 250
    assert "\\u53f3" in windows("evaluate", "模型", "运行").stdout

    cyton = amplifiers.get("cyton")
    samples_uv = simulate_drive(9, 1, cyton.positions, cyton.rate_hz).recording.samples_uv
    (tmp_path / "capture.raw").write_bytes(cyton.encode(samples_uv))
    for engine in ("onnx", "fixed"):
        found = labels(windows("run", "模型", "--capture", "capture.raw", "--engine", engine))
        assert found and found <= {"左", "右"}


def test_the_tools_around_a_model(windows, tmp_path):
    for _ in range(2):  # the second replaces the first
        windows("export-c", "eye-closure", "--out", "c")
        windows("trip", Path(__file__).parents[1] / "stored" / "trip-v1", "--out", "trip.html")
    assert (tmp_path / "c" / "icaedge_model.c").exists() and (tmp_path / "trip.html").exists()
    assert "and fixed run here" in windows("doctor", "eye-closure", "--port", "COM3").stdout


def test_what_needs_posix_says_so(windows):
    assert "Windows lacks" in windows("replay", "capture.raw", "--device", "cyton", code=2).stderr
    assert "needs Linux" in windows("service", "--root", "files", code=2).stderr
