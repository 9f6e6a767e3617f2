"""Train on nine people, replay a tenth as an amplifier, and decide from the serial port."""

import json
import os
import subprocess
import sys
import time

import pytest

from edge.streaming.model import load
from firmware_bridge import amplifiers
from trainer.readers import conform, read_recording


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="replay needs a pseudo-terminal")
@pytest.mark.timeout(900)
def test_train_replay_run(data, shell, tmp_path):
    taught, unseen = sorted(data.glob("eegmat/Subject0[0-8]_?.edf")), data / "eegmat/Subject09_2.edf"
    options = [
        "--method",
        "ensemble",
        "--device",
        "cyton-daisy",
        "--files",
        "*_1.edf=rest,*_2.edf=arithmetic",
    ]
    trained = shell(
        "train", *taught, *options, "--subject", r"Subject(\d+)", "--out", "m", cwd=tmp_path, timeout=800
    )
    assert trained.returncode == 0, trained.stderr
    assert "chance" in trained.stdout and "occipital" in trained.stderr
    model = load(tmp_path / "m")
    scores = model.card.scores
    assert scores["split"] == "subject" and len(scores["folds"]) == 9
    assert scores["auc_ci"][0] > 0.5 and scores["balanced_accuracy"] > 0.55

    command = ["replay", str(unseen), "--device", "cyton-daisy", "--link", "tty", "--speed", "10"]
    with subprocess.Popen([sys.executable, "-m", "icaedge", *command], cwd=tmp_path) as replay:
        try:
            deadline = time.monotonic() + 120
            while not (tmp_path / "tty").exists():
                assert replay.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            ran = shell("run", "m", "--port", "tty", "--seconds", 50, cwd=tmp_path)
        finally:
            replay.terminate()
    assert ran.returncode == 0, ran.stderr
    live = [json.loads(line) for line in ran.stdout.splitlines()]

    samples_uv = conform(read_recording(unseen), model.card.channels, model.card.rate_hz).samples_uv
    offline = model.stream().push(amplifiers.get("cyton-daisy").quantise(samples_uv))
    assert live == [decision.to_dict() for decision in offline[: len(live)]]
    assert 50 <= live[-1]["t"] < 50.3 and sum(line["state"] == "ok" for line in live) > 0.9 * len(live)
