"""The main job on real EEG: train, replay another person through a serial port, decide."""

import json
import os

import pytest

from edge.streaming.model import load
from edge.streaming.stream import Stream
from firmware_bridge import amplifiers
from tests.firmware_bridge.streams import replaying
from trainer.data.playback import as_amplified
from trainer.readers import read_recording


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
def test_decisions_over_the_port_equal_those_offline(data, cli, shell, tmp_path):
    trained = cli(
        *("train", data / "eegmat/Subject0[0-8]_?.edf", "--method", "ensemble", "--device", "cyton-daisy"),
        *("--files", "*_1.edf=rest,*_2.edf=arithmetic", "--subject", r"Subject(\d+)", "--split", "none"),
        *("--out", tmp_path / "m"),
    )
    assert trained.returncode == 0, trained.stderr
    unseen = data / "eegmat/Subject09_2.edf"
    with replaying(tmp_path / "tty", unseen, "--device", "cyton-daisy", "--speed", 10):
        result = shell("run", "m", "--port", "tty", "--seconds", 50, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    live = [json.loads(line) for line in result.stdout.splitlines()]

    model, amplifier = load(tmp_path / "m"), amplifiers.get("cyton-daisy")
    samples_uv = amplifier.quantise(as_amplified(read_recording(unseen), amplifier)[0])
    offline = Stream(model).push(samples_uv[amplifier.rows(model.card.channels)])
    assert live == [decision.to_dict() for decision in offline[: len(live)]]
    assert live[-1]["t"] >= 50 and sum(line["state"] == "ok" for line in live) > 0.9 * len(live)
