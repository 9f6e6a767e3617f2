import json
import subprocess
import sys

import numpy as np
import pytest

from edge.model.card import Card
from edge.model.profile import load_profile
from edge.personalise.teaching import MAX_PATTERNS, Network
from firmware_bridge import amplifiers
from firmware_bridge.emulator import Emulator
from firmware_bridge.support.errors import InputError
from tests.edge.small_models import CYTON, alpha_model, made_up_eeg
from tests.trainer.methods.motor_trials import rhythm
from trainer.export import export_model
from trainer.methods.pnn import PNN

RHYTHMS_HZ = {"slow": 6, "fast": 14, "new": 24}


def eeg(kind, seconds, seed):
    band = RHYTHMS_HZ[kind] - 2, RHYTHMS_HZ[kind] + 2
    rhythms = rhythm(np.random.default_rng(seed + 100), (8, 250 * seconds), band, 250)
    return made_up_eeg(8, seconds, seed=seed) + 20 * rhythms


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    labels = np.arange(12) % 2
    epochs = np.array([eeg(("slow", "fast")[label], 2, seed) for seed, label in enumerate(labels)])
    method = PNN(rate_hz=250, channels=CYTON, window_s=1).fit(epochs, labels)
    card = Card("pnn", ("slow", "fast"), CYTON, 250.0, device="cyton")
    return export_model(tmp_path_factory.mktemp("pnn") / "model", method.pipeline_, card, list(epochs))


@pytest.fixture
def capture(tmp_path):
    def write(samples_uv):
        path = tmp_path / "capture.bin"
        path.write_bytes(amplifiers.get("cyton").encode(samples_uv))
        return path

    return write


def lines(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def labels(result):
    return {line["label"] for line in lines(result) if line["state"] == "ok"}


@pytest.mark.parametrize("engine", ["onnx", "fixed"])
def test_a_class_is_gained_and_forgotten(cli, model, capture, tmp_path, engine):
    teach = ("teach", model.path, "--profile", tmp_path / "me.npz")
    learned = lines(cli(*teach, "--learn", "new", "--capture", capture(eeg("new", 5, 20)), "--seconds", 4))
    assert [(line["id"], line["class"]) for line in learned] == [(13, "new"), (14, "new"), (15, "new")]
    run = ("run", model.path, "--profile", tmp_path / "me.npz", "--engine", engine, "--capture")
    for kind in RHYTHMS_HZ:
        assert labels(cli(*run, capture(eeg(kind, 5, 21)))) == {kind}
    assert len(lines(cli(*teach, "--list"))) == 15

    assert lines(cli(*teach, "--forget", "13,14-15")) == learned
    unseen = capture(eeg("new", 5, 21))
    assert lines(cli(*run, unseen)) == lines(cli("run", model.path, "--engine", engine, "--capture", unseen))
    assert lines(cli(*teach, "--learn", "slow", "--capture", unseen))[0]["id"] == 16


def test_a_taught_pattern_is_the_one_that_training_would_have_stored(model):
    network = Network.of(model).learn("slow", [eeg("slow", 2, 0)])
    assert np.allclose(network.patterns[-1].features, network.patterns[0].features)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_learning_from_a_port_needs_no_trainer(model, tmp_path):
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['trainer', 'scipy', 'sklearn', 'onnxruntime']));"
        "from icaedge.cli import main; main()"
    )
    with Emulator(amplifiers.get("cyton"), eeg("new", 20, 20), speed=4, loop=True) as board:
        arguments = [
            "teach",
            model.path,
            "--learn",
            "new",
            "--port",
            board.port,
            "--profile",
            tmp_path / "p.npz",
        ]
        result = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert len(lines(result)) == 1
    assert load_profile(tmp_path / "p.npz").classes == ("slow", "fast", "new")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--forget", "99"], "no pattern 99"),
        (["--forget", "1,3,5,7,9,11"], "'slow' would have no pattern"),
        (["--forget", "1-999999999"], "numbers from --list"),
        (["--forget", "3", "--list"], "give one of"),
        (["--learn", "Slow"], "spelt 'slow'"),
        (["--learn", "a\nb"], "printable"),
        (["--learn", "new", "--seconds", "0.5"], "one pattern"),
        (["--learn", "new", "--seconds", "nan"], "one pattern"),
        (["--learn", "new", "--seconds", "3000"], f"up to {MAX_PATTERNS} patterns"),
        (["--learn", "new"], "good signal"),
    ],
)
def test_refusals_leave_the_profile_as_it_was(cli, model, capture, tmp_path, arguments, cause):
    teach = ("teach", model.path, "--profile", tmp_path / "me.npz")
    lines(cli(*teach, "--forget", "2"))
    before = (tmp_path / "me.npz").read_bytes()
    result = cli(*teach, *arguments, "--capture", capture(np.zeros((8, 1500))))
    assert (result.returncode, (tmp_path / "me.npz").read_bytes()) == (2, before)
    assert cause in result.stderr


def test_other_methods_and_other_models_profiles_are_refused(cli, model, tmp_path):
    other = alpha_model(tmp_path / "other")
    assert "--method pnn" in cli("teach", other.path, "--list").stderr
    profile = Network.of(model).profile()
    with pytest.raises(InputError, match="another model"):
        Network.of(model, type(profile)(other.digest, profile.tensors))
