"""The device's half of a deployment, run as ssh would run it, and killed at every step."""

import io
import itertools
import json
import os
import shutil
import subprocess
import sys

import pytest

from edge.deploy.receiver import PREFIX
from edge.deploy.sender import BOOTSTRAP, Device, Parcel
from edge.streaming.model import load
from tests.edge.small_models import alpha_model

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the device is a POSIX system")

# Dies, as in a power cut, just before the Nth thing that changes the disk or starts a program.
DYING = """
import os, sys
left = int(sys.argv[1])
def count(event, arguments):
    global left
    changes = ("os.mkdir", "os.symlink", "os.rename", "os.remove", "os.rmdir", "subprocess.Popen")
    if event in changes or (event == "open" and arguments[2] & os.O_CREAT):
        left -= 1
        if not left:
            os._exit(137)
sys.addaudithook(count)
"""


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    return [alpha_model(folder / f"m{n}", long_s=n) for n in range(3)]


def runtime_that(folder, script):
    """A stand-in for the self-test, which is slow; test_deploy.py runs the real one."""
    (folder / "bin").mkdir(parents=True)
    (folder / "bin/python3").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "bin/python3").chmod(0o755)
    return str(folder)


def payload(folder, model=None, runtime=None):
    out, device = io.BytesIO(), Device("unused", str(folder), str(folder / "monitor.toml"))
    Parcel.of([model.path] if model else [], (), runtime).write(device, out)
    return out.getvalue()


def receive(data, die_at=0):
    """The last reply; None if it died."""
    command = [sys.executable, "-IBS", "-c", DYING + BOOTSTRAP, str(die_at)]
    done = subprocess.run(command, input=data, capture_output=True, umask=0o077)
    assert not done.stderr
    return None if done.returncode == 137 else json.loads(done.stdout.decode().rpartition(PREFIX)[2])


def state(folder):
    """Loading checks every checksum."""
    model, previous = load(folder / "current"), load(folder / "store/active/previous/model")
    return model.path.name, previous.path.name, (folder / "runtime").resolve().name


@pytest.fixture
def device(tmp_path, models):
    """m1 is current, and m0 was before it."""
    receive(payload(tmp_path / "pi", models[0], runtime_that(tmp_path / "first", "echo fixed")))
    receive(payload(tmp_path / "pi", models[1]))
    return tmp_path / "pi"


@pytest.mark.slow
@pytest.mark.parametrize("rollback", [False, True])
def test_killed_at_any_step_it_has_happened_whole_or_not_at_all(device, models, tmp_path, rollback):
    second = runtime_that(tmp_path / "second", "echo fixed")
    before, after = ("m1", "m0", "first"), ("m0", "m1", "first") if rollback else ("m2", "m1", "second")
    seen = []
    for step in itertools.count(1):
        copy = shutil.copytree(device, tmp_path / f"copy{step}", symlinks=True)
        reply = receive(payload(copy) if rollback else payload(copy, models[2], second), step)
        seen.append(state(copy))
        if reply:
            break
        assert "done" in receive(payload(copy, models[2], second))
        assert state(copy)[0] == "m2" and len(list(copy.glob("store/model-*"))) == 2
    assert [one for one, _ in itertools.groupby(seen)] == [before, after] and len(seen) > 10


def test_a_cut_or_damaged_copy_is_refused(device, models):
    whole = payload(device, models[2])
    assert "connection ended" in receive(whole[:-1])["refused"]
    assert "wrong checksum" in receive(whole[:-1] + bytes([whole[-1] ^ 1]))["refused"]
    assert state(device) == ("m1", "m0", "first") and len(list(device.glob("store/model-*"))) == 2


def test_a_failed_self_test_keeps_the_old_model_and_runtime(device, models, tmp_path):
    failing = runtime_that(tmp_path / "failing", "echo 'answers differ' >&2; exit 1")
    assert "answers differ" in receive(payload(device, models[2], failing))["refused"]
    assert state(device) == ("m1", "m0", "first")


def test_the_same_model_again_keeps_the_way_back_and_mends_a_damaged_copy(device, models):
    assert not receive(payload(device, models[1]))["done"]["changed"]
    assert state(device) == ("m1", "m0", "first")
    (device / "current/params.bin").write_bytes(b"rot")
    assert receive(payload(device, models[1]))["done"]["changed"]
    assert load(device / "current").digest == models[1].digest


def test_another_user_can_read_it_whatever_the_umask(device):
    assert all(path.stat().st_mode & 0o004 for path in device.rglob("*") if not path.is_symlink())


def test_one_deployment_at_a_time(device, models):
    import fcntl

    with (device / "store/layout-1").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another deployment" in receive(payload(device, models[2]))["refused"]


def test_folders_that_are_not_its_own_are_left_alone(tmp_path, models, device):
    (tmp_path / "mine/store/model-1").mkdir(parents=True)
    assert "not made by a deployment" in receive(payload(tmp_path / "mine", models[0], "x"))["refused"]
    assert (tmp_path / "mine/store/model-1").exists()
    (device / "store/layout-1").rename(device / "store/layout-2")
    assert "layout 2, and this icaedge knows layout 1" in receive(payload(device))["refused"]
    assert "no earlier model" in receive(payload(tmp_path / "empty"))["refused"]
