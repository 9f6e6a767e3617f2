import numpy as np
import pytest

from benchmarks.simulated_drivers import monitored
from edge.personalise import adaptation
from edge.personalise.calibration import calibrate
from edge.streaming.stream import Stream
from firmware_bridge.support.errors import InputError
from tests import simulated_drivers as drivers
from tests.edge.small_models import alpha_model
from trainer.simulator import Course

CALIBRATION = round(120 * drivers.RATE_HZ)


class HeldEngine:
    """An engine whose scores stay at one place on the line from rest (0) to the alarm classes (1)."""

    def __init__(self, model, place):
        self.rest, alarm = model.extras["landmarks"]
        self.line, self.place = alarm - self.rest, place
        self.first = self.bias = model.pipeline.stage("reducer").bias

    def long_mean(self, name):
        return self.rest + self.place * self.line + (self.bias - self.first).reshape(self.line.shape)

    def retune(self, tensors):
        self.bias = tensors["reducer.bias"]


def seen_after_an_hour(place, risk):
    model = drivers.trained_model()
    engine = HeldEngine(model, place)
    adapter = adaptation.Adapter(model, engine)
    for t in np.arange(0, 3600, 0.256):
        adapter.observe({"alert": 1 - risk(t), "drowsy": risk(t)})
    return (engine.long_mean("long") - engine.rest) / engine.line


@pytest.mark.parametrize("place", [-0.15, 0.15])
def test_a_small_drift_is_taken_out(place):
    np.testing.assert_allclose(seen_after_an_hour(place, lambda t: 0.1), 0, atol=0.005)


def test_full_drowsiness_stays_past_the_boundary_even_if_it_was_mistaken_for_calm():
    np.testing.assert_allclose(seen_after_an_hour(1.0, lambda t: 0.1), 0.8)


def test_nothing_is_learned_between_frequent_signs_of_drowsiness():
    np.testing.assert_allclose(seen_after_an_hour(0.15, lambda t: 0.9 if t % 120 < 20 else 0.1), 0.15)


@pytest.mark.slow
def test_a_driver_who_grows_drowsy_over_an_hour_still_raises_the_alarm():
    model = drivers.trained_model()
    samples_uv = drivers.samples(70, 60, Course(((0, 0), (300, 0), (3600, 1))))
    minute, last_risk = monitored(
        model, calibrate(model, samples_uv[:, :CALIBRATION]), samples_uv, adapt=True
    )
    assert 10 < minute < 50
    assert last_risk > 0.7


@pytest.mark.parametrize("engine", ["onnx", pytest.param("fixed", marks=pytest.mark.slow)])
def test_drifting_electrodes_raise_the_risk_less_with_adaptation(engine, monkeypatch):
    monkeypatch.setattr(adaptation, "TIME_CONSTANT_S", 120.0)
    model = drivers.trained_model()
    samples_uv = drivers.samples(71, 9, drivers.ALERT, offset_uv=0)
    profile = calibrate(model, samples_uv[:, :CALIBRATION])
    later = (
        samples_uv[:, CALIBRATION:]
        * np.where(np.isin(drivers.CHANNELS, ["O1", "O2", "P3", "P4"]), 1.25, 1)[:, None]
    )
    adapted = [
        d.p["drowsy"]
        for d in Stream(model, engine=engine, profile=profile, adapt=True).push(later)[-400:]
        if d.p
    ]
    fixed_zero = model.pipeline.with_tensors(profile.tensors).run(later)[0][-400:, 0, 1]
    assert np.mean(adapted) < 0.9 * fixed_zero.mean()


def test_a_model_that_cannot_adapt_is_refused(tmp_path):
    with pytest.raises(InputError, match="drop --adapt"):
        Stream(alpha_model(tmp_path / "alpha"), adapt=True)
