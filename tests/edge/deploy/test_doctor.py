import json
import os
import shutil
import sys
import time

import pytest

from edge.deploy import doctor
from edge.deploy.system_checks import check_ports, check_power
from edge.streaming.stream import Stream
from tests.edge.small_models import alpha_model

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the checks are Linux's")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return alpha_model(tmp_path_factory.mktemp("doctor") / "alpha")


@pytest.fixture
def port(tmp_path):
    (tmp_path / "ttyUSB0").touch()
    (tmp_path / "by-id").symlink_to("ttyUSB0")
    return str(tmp_path / "by-id")


def lay(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def statuses(findings):
    return {finding.check: finding.status for finding in findings}


def checks(done):
    return {check["check"]: check for check in json.loads(done.stdout)["checks"]}


def test_each_trouble_of_a_board_is_found_and_so_is_its_cure(tmp_path, port):
    timer, alarm = (
        "sys/bus/usb-serial/devices/ttyUSB0/latency_timer",
        "sys/class/hwmon/hwmon1/in0_lcrit_alarm",
    )
    lay(tmp_path, {timer: "16\n", alarm: "1\n", "sys/class/hwmon/hwmon1/name": "rpi_volt\n"})
    lay(tmp_path, {"proc/512/comm": "ModemManager\n", "usr/lib/udev/rules.d/85-brltty.rules": "a rule"})
    found = statuses([*check_ports([port], tmp_path), *check_power(tmp_path)])
    assert found == {"port": "ok"} | dict.fromkeys(("latency", "modem_manager", "brltty", "power"), "warn")
    lay(tmp_path, {timer: "1\n", alarm: "0\n", "etc/udev/rules.d/85-brltty.rules": ""})
    lay(tmp_path, {"run/udev/data/c0:0": "I:1\nE:ID_MM_DEVICE_IGNORE=1\n"})
    assert statuses([*check_ports([port], tmp_path), *check_power(tmp_path)]) == dict.fromkeys(found, "ok")


def test_a_forbidden_or_missing_port_fails_with_a_remedy(tmp_path, port, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may open anything
    monkeypatch.setattr("pathlib.Path.group", lambda _: "uucp")
    forbidden, missing, *_ = check_ports([port, str(tmp_path / "gone")], tmp_path)
    assert (forbidden.status, missing.status) == ("fail", "fail")
    assert "usermod -aG uucp" in forbidden.remedy and "icaedge ports" in missing.remedy


def test_a_damaged_model_fails_and_the_other_checks_still_run(cli, model, port, tmp_path):
    (shutil.copytree(model.path, tmp_path / "bad") / "params.bin").write_bytes(b"rot")
    (tmp_path / "m.toml").write_text(f"model = 'bad'\nport = '{port}'")
    done = cli("doctor", "--config", tmp_path / "m.toml")
    assert done.returncode == 1 and "fail  model" in done.stdout and "ok    port" in done.stdout
    assert "nothing would warn the driver" in done.stdout


def test_settings_are_held_against_the_model_and_the_device(cli, model, port, tmp_path):
    settings = (
        "device = 'cyton-daisy'\n[can]\nchannel = 'nosuch0'\n[trip]\nfolder = 'new/trips'\nmax_mb = 1e12"
    )
    (tmp_path / "m.toml").write_text(settings)
    found = checks(cli("doctor", model.path, "--config", tmp_path / "m.toml", "--port", port, "--json"))
    assert [found[name]["status"] for name in ("model", "settings", "can", "trip_log")] == [
        "ok",
        "fail",
        "warn",
        "warn",
    ]


def test_a_device_too_slow_for_the_model_fails(model, monkeypatch):
    monkeypatch.setattr(doctor, "_TIMED_BLOCKS", 1)
    monkeypatch.setattr(Stream, "push", lambda *_: time.sleep(0.21))
    assert doctor.headroom(model, "fixed").status == "fail"


def test_an_onnxruntime_that_dies_on_import_gives_an_integer_engine(shell, model, port, tmp_path):
    lay(
        tmp_path,
        {"onnxruntime/__init__.py": "import os, signal\nos.kill(os.getpid(), signal.SIGILL)", "m.toml": ""},
    )
    arguments = ("doctor", model.path, "--config", tmp_path / "m.toml", "--port", port, "--json")
    done = shell(*arguments, env=os.environ | {"PYTHONPATH": str(tmp_path)}, cwd=tmp_path)
    found = checks(done)
    assert done.returncode == 0 and found["engine"]["status"] == "warn"
    assert "Illegal instruction" in found["engine"]["detail"] and "native engine" in found["model"]["detail"]
