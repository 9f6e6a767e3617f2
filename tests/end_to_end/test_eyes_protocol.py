"""`record --protocol eyes`, then `train` with no flag, gives a model that alarms on closed eyes."""

import json
import os

import numpy as np
import pytest

from edge.streaming.model import load
from firmware_bridge import amplifiers
from firmware_bridge.emulator import Emulator
from tests.edge.frontend.signals import laboratory

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")]


def test_record_train_calibrate_monitor(data, cli, tmp_path):
    def on_cyton(samples_uv, *arguments):
        with Emulator(amplifiers.get("cyton"), samples_uv, speed=50) as emulator:
            done = cli(*arguments, "--port", emulator.port, "--device", "cyton")
        assert done.returncode == 0, done.stderr
        return done

    # One real person's minute with open eyes and minute with closed ones, dealt out as the cues ask.
    opened, closed = (laboratory(data / f"eegmmidb/S001R0{run}.edf") for run in (1, 2))
    cued = np.hstack(
        [eyes[:, at : at + 3500] for at in (0, 3500, 7000) for eyes in (opened, closed)] + [opened]
    )
    recording, folder = tmp_path / "eyes.bdf", tmp_path / "eyes"
    on_cyton(cued, "record", recording, "--protocol=eyes", "--block=14", "--seconds=84", "--no-check")
    assert cli("train", recording, "--out", folder).returncode == 0
    assert load(folder).card.alarm_classes == ("closed",)

    asked = on_cyton(opened, "calibrate", folder, "--seconds=40", "--profile", tmp_path / "me.npz").stderr
    assert "open" in asked and "closed" not in asked
    unseen = np.hstack([opened[:, 10_500:], closed[:, 10_500:], closed])
    watched = on_cyton(unseen, "monitor", folder, "--seconds=32", "--profile", tmp_path / "me.npz")
    lines = [json.loads(line) for line in watched.stdout.splitlines()]
    assert {line["alarm"] for line in lines if line["t"] < 16} == {"none"}
    assert (lines[-1]["label"], lines[-1]["alarm"]) == ("closed", "alarm")
