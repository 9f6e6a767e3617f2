"""A mixture of generative ICA models for one class, in which each window belongs to one member."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from trainer.methods.gica.likelihood import SourceModel, fit_lbfgs, group_of

START_NOISE = 0.05  # relative to the single model's matrix
STEPS_A_ROUND = 3  # of L-BFGS in each M step
NEGLIGIBLE = 1e-3  # windows with less responsibility are skipped in a member's M step
# A member with less than two windows' worth would describe that one window, and nothing else.
LEAST_WINDOWS = 1.5


@dataclass(frozen=True, eq=False)
class Mixture:
    members: tuple[SourceModel, ...]
    priors: np.ndarray

    def joint(self, windows: np.ndarray) -> np.ndarray:
        """(windows, members) of ln p(window, member), for (windows, dimensions, samples)."""
        each = np.column_stack([member.log_likelihood(windows) for member in self.members])
        return windows.shape[2] * each + np.log(self.priors)

    def responsibilities(self, windows: np.ndarray) -> np.ndarray:
        return softmax(self.joint(windows), axis=1)

    def log_likelihood(self, windows: np.ndarray) -> np.ndarray:
        """(windows,), for each sample, like a single model's."""
        return logsumexp(self.joint(windows), axis=1) / windows.shape[2]


def fit_mixture(
    windows: np.ndarray, single: SourceModel, size: int, rounds: int, seed: int, unmix: bool = True
) -> list[Mixture]:
    """The mixture after each round of EM, from `size` noisy copies of the class's `single` model.

    A member that loses its windows is dropped.
    """
    dimensions = len(single.alpha)
    noise = np.random.default_rng(seed).normal(scale=START_NOISE, size=(size, dimensions, dimensions))
    noise = noise if unmix else noise * np.eye(dimensions)
    members = [SourceModel(single.matrix + turn @ single.matrix, single.alpha) for turn in noise]
    joint = Mixture(tuple(members), np.full(size, 1 / size)).joint(windows)
    # Without centring, the member that drew the least noise would win every window of a long trial.
    shares = softmax(joint - joint.mean(axis=0), axis=1)
    history = []
    for _ in range(rounds):
        counts = shares.sum(axis=0)
        alive = np.flatnonzero(counts >= min(LEAST_WINDOWS, counts.max()))
        members = [_improve(members[index], windows, shares[:, index], unmix) for index in alive]
        history.append(Mixture(tuple(members), counts[alive] / counts[alive].sum()))
        shares = history[-1].responsibilities(windows)
    return history


def _improve(member: SourceModel, windows: np.ndarray, shares: np.ndarray, unmix: bool) -> SourceModel:
    own = shares > NEGLIGIBLE
    models, _ = fit_lbfgs([group_of(windows[own], shares[own])], member, [STEPS_A_ROUND], unmix)
    return models[0][0]
