"""--profile and --adapt reach the engine, from `run` and from `monitor` alike."""

import json

import pytest

import icaedge
from edge.model.profile import save_profile
from edge.personalise import adaptation
from edge.personalise.calibration import calibrate
from edge.sources.connection import Connection
from firmware_bridge.emulator import Emulator
from tests.edge.frontend.signals import simulated_head

MODEL = "drowsiness-simulated"


@pytest.mark.slow
@pytest.mark.parametrize("command", [["run"], ["monitor", "--allow-simulated"]], ids=["run", "monitor"])
def test_the_lines_are_those_of_a_stream_with_the_same_options(cli, tmp_path, monkeypatch, command):
    for name, value in {"CALM_S": 0, "UPDATE_S": 2, "TIME_CONSTANT_S": 2, "CALM_RISK": 2}.items():
        monkeypatch.setattr(adaptation, name, value)
    model = icaedge.load(MODEL)
    amplifier = Connection().describe(model.card)
    samples = simulated_head(amplifier.positions, amplifier.rate_hz, 130)
    heard = amplifier.quantise(samples)[amplifier.rows(model.card.channels)]
    profile = save_profile(calibrate(model, heard), tmp_path / "wearer.npz")

    def offline(**options):
        return [one.to_dict()["p"] for one in model.stream(**options).push(heard)[:60]]

    with Emulator(amplifier, samples, speed=200) as board:
        result = cli(*command, MODEL, "--port", board.port, "--profile", profile, "--adapt", "--seconds", 30)
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    found = [line["p"] for line in lines if line["state"] != "no_signal"][:60]
    assert found == offline(profile=profile, adapt=True)
    assert found not in (offline(profile=profile), offline(adapt=True))
