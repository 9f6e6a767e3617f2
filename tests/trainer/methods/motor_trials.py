"""Made-up trials in which each class damps a rhythm under one electrode."""

import numpy as np
from scipy import signal

from firmware_bridge.support.electrodes import position

CYTON = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
CAP = (*CYTON, "F7", "F8", "FC3", "FC4", "C1", "C2", "Cz", "CP3", "CP4", "C5", "C6", "Pz")


def scalp_map(site, channels, sharpness=6):
    return np.exp(sharpness * (np.array([position(name) for name in channels]) @ position(site) - 1))


def rhythm(random, shape, band, rate_hz):
    noise = random.normal(size=(*shape[:-1], shape[-1] + 200))
    passed = signal.sosfilt(signal.butter(2, band, "bandpass", fs=rate_hz, output="sos"), noise)[..., 200:]
    return passed / passed.std()


def motor_trials(
    sites=("C4", "C3"), count=40, channels=CAP, rate_hz=128, seconds=2.5, damping=0.4, band=(10, 13), seed=0
):
    """Epochs in µV with amplifier offsets, and labels: class k damps the rhythm at `sites[k]`."""
    random = np.random.default_rng(seed)
    labels, samples = np.arange(count) % len(sites), round(seconds * rate_hz)
    rhythms = 12 * rhythm(random, (count, len(sites), samples), band, rate_hz)
    rhythms[np.arange(count), labels] *= damping
    background = signal.lfilter([1], [1, -0.8], random.normal(size=(count, len(channels), samples)))
    spread = np.array([scalp_map(site, channels) for site in channels]).T
    epochs = np.array([scalp_map(site, channels) for site in sites]).T @ rhythms + 2 * spread @ background
    return epochs + 0.5 * random.normal(size=epochs.shape) + random.normal(0, 2e4, (len(channels), 1)), labels


def accuracy(method, **trials):
    """Fitted on one draw of trials and scored on another."""
    method.fit(*motor_trials(**trials))
    return method.score(*motor_trials(**trials | {"seed": 1, "count": 60}))
