"""One simulated person: where the sources lie, how they reach the cap, and how they answer drowsiness."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trainer.data.head_model import beneath, dipole_maps, electrode_positions

# name: (the electrode above it, then root-mean-square µV there of theta and of alpha, each alert and drowsy)
RHYTHMS = {
    "frontal": ("Fz", (3.0, 9.0), (1.0, 2.0)),
    "central": ("Cz", (2.0, 6.0), (2.0, 4.0)),
    "left motor": ("C3", (1.0, 2.5), (4.0, 7.0)),
    "right motor": ("C4", (1.0, 2.5), (4.0, 7.0)),
    "parietal": ("Pz", (1.5, 4.5), (4.0, 10.0)),
    "occipital": ("Oz", (1.5, 5.0), (5.0, 14.0)),
}
BACKGROUND_SOURCES = 40
_MASTOIDS = np.array([[-0.85, -0.25, -0.46], [0.85, -0.25, -0.46]])
_EYES = np.array([[-0.33, 0.88, -0.34], [0.33, 0.88, -0.34]])
_MUSCLES = {"left muscle": (-0.97, 0.2, -0.15), "right muscle": (0.97, 0.2, -0.15)}


@dataclass(frozen=True)
class Head:
    maps: dict[str, np.ndarray]  # RHYTHMS, blink and the muscles -> (channels,), against linked mastoids
    background_maps: np.ndarray  # (BACKGROUND_SOURCES, channels)
    theta_uv: np.ndarray  # (rhythms, 2): alert and drowsy
    alpha_uv: np.ndarray
    theta_hz: float
    alpha_hz: float


def make_head(channels: Sequence[str], rng: np.random.Generator, variety: float = 1.0) -> Head:
    """The same `rng` gives the same head under any cap. With `variety` 0, every head has the same rhythms."""
    count = len(RHYTHMS)
    above = np.array([beneath(electrode, 1.0) for electrode, _, _ in RHYTHMS.values()])
    above = _unit(above + variety * rng.normal(0, 0.08, (count, 3)))
    depths = np.clip(0.68 + variety * rng.normal(0, 0.05, (count, 1)), 0.45, 0.82)
    tilts = _unit(above + variety * rng.normal(0, 0.15, (count, 3)))
    scattered = _unit(rng.normal(size=(BACKGROUND_SOURCES, 3)))
    scattered[:, 2] = np.abs(scattered[:, 2])
    locations = np.vstack([above * depths, scattered * rng.uniform(0.3, 0.75, (BACKGROUND_SOURCES, 1))])
    orientations = np.vstack([tilts, rng.normal(size=(BACKGROUND_SOURCES, 3))])

    # A cap never sits twice in the same place.
    electrodes = _unit(electrode_positions(channels) + variety * rng.normal(0, 0.03, 3))
    fields = dipole_maps(np.vstack([electrodes, _MASTOIDS, above]), locations, orientations)
    cap, mastoids, tops = np.split(fields, [len(channels), len(channels) + 2], axis=1)
    cap = cap - mastoids.mean(axis=1, keepdims=True)
    peaks = np.abs(np.diag(tops))[:, None]
    maps = dict(zip(RHYTHMS, cap[:count] / peaks, strict=True))
    # Eyes and muscles lie outside the skull, where the head model does not reach.
    maps["blink"] = sum(_fading(electrodes, eye, 0.55) for eye in _EYES + rng.normal(0, 0.03, (2, 3)))
    maps |= {name: _fading(electrodes, np.array(place), 0.3) for name, place in _MUSCLES.items()}

    strength = np.exp(variety * (rng.normal(0, 0.1) + rng.normal(0, 0.12, (2, count, 1))))
    return Head(
        maps=maps,
        background_maps=cap[count:] / peaks.mean(),
        theta_uv=strength[0] * [theta for _, theta, _ in RHYTHMS.values()],
        alpha_uv=strength[1] * [alpha for _, _, alpha in RHYTHMS.values()],
        theta_hz=float(np.clip(5.5 + variety * rng.normal(0, 0.4), 4.5, 7)),
        alpha_hz=float(np.clip(10 + variety * rng.normal(0, 0.6), 8.5, 12)),
    )


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _fading(electrodes: np.ndarray, place: np.ndarray, reach: float) -> np.ndarray:
    return (1 + np.sum((electrodes - place) ** 2, axis=1) / reach**2) ** -1.5
