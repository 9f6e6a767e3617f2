"""From an amplifier to decisions on a device: record, train, deploy over ssh, monitor, deploy again."""

import json
import subprocess
import sys

import numpy as np
import pytest

from edge.monitor.trip import store
from edge.monitor.trip.summary import summarise
from edge.streaming.model import load
from firmware_bridge import amplifiers
from firmware_bridge.emulator import Emulator
from tests.edge.deploy.loopback_ssh import loopback_ssh
from tests.edge.small_models import alpha_model, made_up_eeg

WIRING = "Fz,C3,C4,Pz,O1,O2"  # not the Cyton's usual one


def wearer(blocks, block_s, seed):
    """Opens and closes the eyes in turn. Closed, there is alpha at the back of the head."""
    samples = made_up_eeg(8, blocks * block_s, seed=seed)
    times_s = np.arange(samples.shape[1]) / 250
    alpha = 25 * np.sin(2 * np.pi * 10 * times_s) * (times_s // block_s % 2)
    return samples + np.outer([0.1, 0.3, 0.3, 0.8, 1, 1, 0, 0], alpha) + 30_000


@pytest.mark.slow
def test_record_train_deploy_decide(cli, tmp_path):
    cyton, recording, model = amplifiers.get("cyton"), tmp_path / "my eyes.bdf", tmp_path / "my eyes"
    with Emulator(cyton, wearer(13, 20, seed=1), speed=200) as emulator:
        options = f"--device cyton --wiring {WIRING} --protocol eyes --no-check".split()
        done = cli("record", recording, "--port", emulator.port, *options)
    assert done.returncode == 0, done.stderr

    done = cli("train", recording, "--out", model)
    assert done.returncode == 0, done.stderr
    card = load(model).card
    assert (card.device, ",".join(card.channels), set(card.classes)) == ("cyton", WIRING, {"open", "closed"})

    with (
        loopback_ssh(tmp_path) as pi,
        Emulator(cyton, wearer(8, 20, seed=2), speed=20, loop=True) as emulator,
    ):
        folder, settings = pi.home / "icaedge", pi.home / "monitor.toml"
        settings.write_text(
            f"model = 'icaedge/current'\nport = '{emulator.port}'\n"
            f"[amplifier]\nwiring = '{WIRING}'\n[trip]\nfolder = 'trips'"
        )
        done = cli("deploy", model, *pi.arguments, "--dir", folder, "--runtime", sys.prefix)
        assert done.returncode == 0, done.stderr

        command = [folder / "runtime/bin/python3", "-m", "icaedge", "monitor", settings]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as monitor:
            try:
                lines = (line for line in map(json.loads, monitor.stdout) if line["state"] == "ok")
                right = []
                while (line := next(lines))["t"] < 160:
                    if line["t"] % 20 > 10:  # well inside a block
                        right.append(line["label"] == ("open", "closed")[int(line["t"] // 20 % 2)])
                assert len(right) > 100 and np.mean(right) > 0.9

                successor = alpha_model(tmp_path / "alpha", channels=WIRING.split(","))
                assert cli("deploy", successor.path, *pi.arguments, "--dir", folder).returncode == 0
                assert any("drowsy" in line["p"] for line in lines)
                assert cli("deploy", "--rollback", *pi.arguments, "--dir", folder).returncode == 0
                assert any("closed" in line["p"] for line in lines)
            finally:
                monitor.terminate()
                monitor.communicate()
    headings = summarise(*store.trips(pi.home / "trips")).headings
    assert [heading["model"] for heading in headings] == ["my eyes", "alpha", "my eyes"]
