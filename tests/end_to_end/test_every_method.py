"""Each method, trained on real EEG: its three forms agree, and it runs from a serial port."""

import json

import numpy as np
import pytest

from firmware_bridge import amplifiers
from firmware_bridge.emulator import Emulator
from tests.end_to_end.real_models import NAMES, real_model  # noqa: F401

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("name", NAMES)]


def stepped(model, kind, samples_uv):
    engine, hop = model.engine(kind), model.card.hop
    outputs = [engine.step(samples_uv[:, at - hop : at]) for at in range(hop, samples_uv.shape[1] + 1, hop)]
    return np.array([p for p in outputs if p is not None])


def drifting(shape, rate_hz):
    """Offsets that reach ±150 mV, and move by up to 30 µV a second, as settling electrodes do."""
    random = np.random.default_rng(0)
    time_s = np.arange(shape[1]) / rate_hz
    start = np.linspace(-150_000, 150_000, shape[0])[:, None]
    return start + 1000 * np.sin(
        time_s * random.uniform(0.01, 0.03, (shape[0], 1)) + random.random((shape[0], 1))
    )


@pytest.mark.parametrize("offsets", [False, True], ids=["as recorded", "drifting offsets"])
def test_the_engines_agree_with_float64(real_model, name, offsets):  # noqa: F811
    real = real_model(name)
    model = real.model
    samples_uv = real.samples_uv + offsets * drifting(real.samples_uv.shape, model.card.rate_hz)
    output, ready = model.pipeline.run(samples_uv)
    exact = output[ready, 0]
    onnx, fixed = (stepped(model, kind, samples_uv) for kind in ("onnx", "fixed"))

    np.testing.assert_array_equal(stepped(model, "native", samples_uv), fixed)
    assert len(exact) > 400 and np.ptp(exact[:, 0]) > 0.01
    assert np.abs(onnx - exact).max() < 1e-3
    assert np.mean(fixed.argmax(axis=1) == exact.argmax(axis=1)) >= 0.995
    assert np.mean(np.abs(fixed - exact).max(axis=1) <= 0.02) >= 0.99


@pytest.mark.parametrize("engine", ["onnx", "fixed"])
def test_the_port_gives_the_offline_decisions_however_the_samples_are_cut(real_model, cli, name, engine):  # noqa: F811
    real = real_model(name)
    model = real.model
    amplifier = amplifiers.get("cyton-daisy", wiring=model.card.channels)
    with Emulator(amplifier, real.samples_uv[:, : 30 * 125], speed=50) as emulator:
        wiring = ",".join(model.card.channels)
        result = cli(
            "run",
            model.path,
            "--port",
            emulator.port,
            "--wiring",
            wiring,
            "--engine",
            engine,
            "--seconds",
            25,
        )
    assert result.returncode == 0, result.stderr
    live = [json.loads(line) for line in result.stdout.splitlines()]

    stream = model.stream(engine=engine)
    cuts = np.cumsum(np.random.default_rng(1).integers(0, 90, 100))
    offline = [
        d.to_dict() for block in np.split(emulator.delivered(), cuts, axis=1) for d in stream.push(block)
    ]
    assert live == offline[: len(live)]
    assert live[-1]["t"] >= 25 and sum(line["state"] == "ok" for line in live) > 60
