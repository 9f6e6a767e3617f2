import json
import os
import subprocess
import sys

import numpy as np
import pytest

from edge.engines.choice import ENGINES
from edge.model.profile import Profile
from tests.edge.small_models import made_up_eeg

NAMES = ["soft-vote", "hard-vote", "svm", "mixture", "pnn", "tracking"]
TOLERANCE = {"onnx": 1e-7, "native": 2e-3, "fixed": 2e-3}
EEG = made_up_eeg(8, 16, alpha_uv=4, seed=9)
each_engine = pytest.mark.parametrize("kind", ENGINES)


def stream(engine, samples_uv, valid=None, reset=None):
    blocks = np.split(samples_uv, samples_uv.shape[1] // 50, axis=1)
    return [
        engine.step(block, valid is None or valid[i], reset is not None and reset[i])
        for i, block in enumerate(blocks)
    ]


def assert_follows(outputs, pipeline, kind, *signal):
    expected, ready = pipeline.run(*signal)
    assert [p is not None for p in outputs] == ready.tolist()
    np.testing.assert_allclose(
        [p for p in outputs if p is not None], expected[ready, 0], atol=TOLERANCE[kind]
    )


@each_engine
@pytest.mark.parametrize("name", NAMES)
def test_engines_follow_the_definition_through_offsets_resets_and_invalid_blocks(small, name, kind):
    drift = np.linspace(-150_000, 150_000, 8)[:, None] + 1000 * np.sin(np.arange(EEG.shape[1]) / 4000)
    samples, valid, reset = EEG + drift, np.ones(80, bool), np.arange(80) == 50
    valid[20:23] = False
    samples[:, 1000:1050], samples[2, 1060], samples[:, 1100:1150] = np.nan, np.inf, 1e200
    outputs = stream(small[name].engine(kind), samples, valid, reset)
    assert_follows(outputs, small[name].pipeline, kind, samples, valid, reset)


@each_engine
def test_a_block_that_is_not_finite_counts_as_invalid(small, kind):
    spoiled = EEG.copy()
    spoiled[3, 1010] = np.nan
    outputs = stream(small["soft-vote"].engine(kind), spoiled)
    assert_follows(outputs, small["soft-vote"].pipeline, kind, EEG, np.arange(80) != 20)


@each_engine
def test_after_a_reset_nothing_but_the_long_mean_remembers(small, kind):
    used = small["pnn"].engine(kind)
    stream(used, 300 * EEG[::-1])
    again = stream(used, EEG, reset=np.arange(80) == 0)
    np.testing.assert_equal(again, stream(small["pnn"].engine(kind), EEG))

    engine = small["soft-vote"].engine(kind)
    stream(engine, EEG)
    mean = engine.long_mean("long")
    stream(engine, 50 * EEG[:, :250], reset=np.arange(5) == 0)  # shorter than the warm-up
    np.testing.assert_array_equal(engine.long_mean("long"), mean)
    assert mean.shape == (4, 1) and mean.any()


@each_engine
def test_a_profile_replaces_arrays_and_retuning_keeps_the_state(small, kind):
    model, random = small["hard-vote"], np.random.default_rng(5)
    tensors = {"spatial.matrix": random.standard_normal((4, 8)), "vote.weights": np.array([0.0, 1, 3, 1])}
    outputs = stream(model.engine(kind, Profile(model.digest, tensors)), EEG)
    assert_follows(outputs, model.pipeline.with_tensors(tensors), kind, EEG)

    engine, vote = model.engine(kind), {"vote.weights": tensors["vote.weights"]}
    stream(engine, EEG[:, :2000])
    engine.retune(vote)
    expected = model.pipeline.with_tensors(vote).run(EEG)[0][40:, 0]
    np.testing.assert_allclose(stream(engine, EEG[:, 2000:]), expected, atol=TOLERANCE[kind])


@each_engine
def test_a_profile_can_give_a_pnn_more_patterns_and_another_class(small, kind):
    model = small["pnn"]
    tensors = {
        "patterns.centres": np.random.default_rng(5).standard_normal((1, 14, 72)),
        "patterns.weights": np.eye(4)[np.arange(14) % 4][None],
        "patterns.bias": np.zeros((1, 4)),
    }
    outputs = stream(model.engine(kind, Profile(model.digest, tensors, ("a", "b", "c", "d"))), EEG)
    assert_follows(outputs, model.pipeline.with_tensors(tensors), kind, EEG)


def _python(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, timeout=120)
    assert done.returncode == 0, done.stderr
    return done


def test_the_runtime_loads_no_trainer_and_turns_telemetry_off(small):
    code = (
        "import icaedge, json, os, sys; engine = icaedge.load(sys.argv[1]).stream().engine;"
        "print(json.dumps([engine, os.environ['ORT_DISABLE_TELEMETRY'], list(sys.modules)]))"
    )
    engine, telemetry_off, modules = json.loads(
        _python(code, small["svm"].path, ORT_DISABLE_TELEMETRY="0").stdout
    )
    assert (engine, telemetry_off) == ("onnx", "1")
    assert not {"trainer", "scipy", "sklearn", "mne", "onnx"} & set(modules)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("source", "notice"),
    [
        ("import os, signal; os.kill(os.getpid(), signal.SIGILL)", "dies on import (Illegal instruction"),
        ("raise ImportError('libstdc++ is too old')", "libstdc++ is too old"),
    ],
)
def test_a_broken_onnxruntime_leads_to_an_integer_engine_with_a_notice(small, tmp_path, source, notice):
    (tmp_path / "onnxruntime.py").write_text(source)
    code = "import icaedge, sys; print(icaedge.load(sys.argv[1]).stream().engine)"
    done = _python(code, small["svm"].path, PYTHONPATH=str(tmp_path))
    assert done.stdout.strip() == "native" and notice in done.stderr
