"""What hobby amplifiers really send, through an emulated port into the monitor."""

import json
import os

import numpy as np
import pytest

import icaedge
from firmware_bridge import amplifiers
from firmware_bridge.emulator import Emulator
from tests.edge.frontend.signals import hobby

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")

PAIR = ("drowsiness", "eye-closure")
WARM_S = 4
ALPHA_S = (
    66,
    75,
)  # the longest stretch of the maker's sample with alpha over five times its neighbours in O1 and O2


@pytest.fixture
def monitored(cli, data):
    def run(name, *arguments):
        samples_uv, rate_hz, _ = hobby(data / "hobby" / f"cyton_{name}.npz")
        with Emulator(amplifiers.get("cyton"), samples_uv, speed=60) as amplifier:
            seconds = samples_uv.shape[1] / rate_hz - 1
            done = cli("monitor", *arguments, "--port", amplifier.port, "--seconds", seconds)
        assert done.returncode == 0, done.stderr
        return [line for line in map(json.loads, done.stdout.splitlines()) if line["t"] > WARM_S]

    return run


def share(lines, key, value, start_s=0, end_s=np.inf):
    return np.mean([line.get(key) == value for line in lines if start_s <= line["t"] < end_s])


def test_eye_closure_decides_through_the_mains_and_finds_the_alpha(monitored):
    lines = monitored("mains_blinks_jaw", "eye-closure")
    assert share(lines, "state", "ok") > 0.85
    assert share(lines, "label", "closed", *ALPHA_S) > 0.7 and share(lines, "alarm", "none", *ALPHA_S) < 0.7
    assert share(lines, "label", "closed", end_s=15) < 0.2


@pytest.mark.parametrize("name", ["clean", "mains_long", "short_a", "short_b"])
def test_a_head_is_decided_on(monitored, name):
    assert share(monitored(name, *PAIR), "state", "ok") > 0.85


def test_a_dead_input_is_rebuilt_and_named(monitored):
    lines = monitored("one_dead", *PAIR)
    assert share(lines, "state", "ok") > 0.85 and share(lines, "repaired", {"C3": "railed"}) > 0.85


@pytest.mark.parametrize(
    ("name", "cause"),
    [("mostly_bad", "railed"), ("forehead_only_mains", "railed"), ("two_dead_noisy_reference", "reference")],
)
def test_a_bad_fit_is_a_fault_with_its_cause(monitored, name, cause):
    lines = [line for line in monitored(name, *PAIR) if line["t"] > 8]
    assert {(line["label"], line["alarm"]) for line in lines} == {(None, "fault")}
    assert np.mean([cause in line["reason"] for line in lines]) > 0.85


def test_two_forehead_electrodes_under_strong_mains_do_once_they_are_declared(monitored):
    assert share(monitored("forehead_only_mains", "drowsiness", "--wiring", "Fp1,Fp2"), "state", "ok") > 0.85


@pytest.mark.parametrize("model", PAIR)
@pytest.mark.parametrize("name", ["muse_a", "muse_b"])
def test_a_muse_is_decided_on(data, name, model):
    samples_uv, _, channels = hobby(data / "hobby" / f"{name}.npz")
    stream = icaedge.load(model, "muse").stream()
    decisions = stream.push(samples_uv[[channels.index(channel) for channel in stream.channels]])
    assert np.mean([one.state == "ok" for one in decisions if one.t > WARM_S]) > 0.85
