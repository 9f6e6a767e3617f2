"""A model that calls strong alpha at O1 drowsy, and made-up EEG that turns it on and off at will."""

import time

import numpy as np

from edge.model.card import Card
from edge.stages import Affine, Filter, Power, RunningMean, Softmax, Spatial
from edge.stages.pipeline import Pipeline
from firmware_bridge import amplifiers

CYTON = amplifiers.get("cyton")
CHANNELS = ("O1", "Fp2", "C3")  # not in the amplifier's order
ROWS = [6, 1, 2]
HOP = 50
WARM_UP_BLOCKS = 4


def eeg(seconds, drowsy=(0, 0)):
    """What a Cyton sees: noise on large offsets, with alpha at O1 between the two `drowsy` times."""
    random = np.random.default_rng(0)
    t = np.arange(round(seconds * CYTON.rate_hz)) / CYTON.rate_hz
    samples = random.normal(0, 10, (8, len(t))) + np.linspace(-150_000, 150_000, 8)[:, None]
    samples[ROWS[0]] += 60 * np.sin(2 * np.pi * 10 * t) * ((t >= drowsy[0]) & (t < drowsy[1]))
    return samples


def build(folder, long_blocks=1, **card):
    from scipy.signal import butter

    from trainer.export import export_model

    stages = [
        Spatial(np.eye(3)[:1]),
        Filter(butter(2, (8, 12), "bandpass", fs=CYTON.rate_hz, output="sos")),
        Power(blocks=3),
        RunningMean(long_blocks),
        Affine.dense(np.array([[0.0, 1.0]]), np.array([0.0, -5.0])),
        Softmax(),
    ]
    usual = {"classes": ("alert", "drowsy"), "alarm_classes": ("drowsy",), "device": "cyton"}
    described = Card(method="alpha", channels=CHANNELS, rate_hz=CYTON.rate_hz, **usual | card)
    export_model(folder, Pipeline(3, HOP, stages, settle=1), described, [eeg(30, (10, 20))[ROWS]])
    return folder


def until(condition, step=lambda: time.sleep(0.01), patience_s=60):
    """Take steps until the condition gives something true, and return that."""
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        step()
    return result
