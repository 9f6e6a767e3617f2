"""The members of the average, and how much each one's score counts.

Thirty trials cannot choose between members, so every weight starts from a belief and moves only as far as the
evidence pushes it. With hundreds of trials the evidence decides.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from trainer.methods.estimation.tangent_filters import LogVarianceScores

# Over people, the prior's score separates the hands by about 0.7 of its standard deviation (64 % correct),
# and by anything from nothing to several.
USUAL_SEPARATION, SEPARATION_SPREAD = 0.7, 0.7
SHARED = 0.7  # the wearer's own members find a part of the same effect, which must not count twice
# Chances that the prior applies as it stands, reversed, or not at all.
NAMED, UNNAMED = (0.9, 0.0, 0.1), (0.25, 0.25, 0.5)
LEAST = 0.1  # of its usual weight, which every member keeps


@dataclass(frozen=True, eq=False)
class ChannelBand:
    """Some channels in one band."""

    name: str
    rows: np.ndarray
    band: tuple[float, float]
    band_covs: np.ndarray  # (epochs, channels, channels), of all channels

    @property
    def covs(self) -> np.ndarray:
        return self.band_covs[:, self.rows][:, :, self.rows]


@dataclass(frozen=True, eq=False)
class BandMember:
    source: str
    view: ChannelBand
    scores: LogVarianceScores  # on the view's channels
    weight: float = 1.0

    @property
    def filters(self) -> np.ndarray:
        """(filters, all channels)"""
        return self.scores.filters @ np.eye(self.view.band_covs.shape[-1])[self.view.rows]


def prior_slope(scores: np.ndarray, is_second: np.ndarray, named: bool) -> float:
    """Log odds of the second class for each unit of the prior's score, which has not seen these trials."""
    spread = scores.std()
    if spread < 1e-9:
        return 0.0
    seen = (scores[is_second].mean() - scores[~is_second].mean()) / spread
    noise = 1 / np.count_nonzero(is_second) + 1 / np.count_nonzero(~is_second)
    means = USUAL_SEPARATION * np.array([1.0, -1.0, 0.0])
    variances = SEPARATION_SPREAD**2 * np.array([1.0, 1.0, 0.0])
    evidence = stats.norm.logpdf(seen, means, np.sqrt(variances + noise))
    chances = np.array(NAMED if named else UNNAMED) * np.exp(evidence - evidence.max())
    separation = chances @ (means + (seen - means) * variances / (variances + noise)) / chances.sum()
    return SHARED * (max(separation, 0.0) if named else separation) / spread


def member_weights(held_out: np.ndarray, offset: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Most probable weights for (members, epochs, classes) scores, on top of (epochs, classes) log odds.

    The belief is the plain mean of the members, each weight uncertain by its own size. Classes count alike.
    """
    usual = 1 / len(held_out)
    counts = np.bincount(labels)
    importance = (counts.mean() / counts)[labels]
    truth = np.eye(len(counts))[labels]

    def cost(relative: np.ndarray) -> tuple[float, np.ndarray]:
        logs = special.log_softmax(offset + usual * np.tensordot(relative, held_out, axes=1), axis=1)
        slope = usual * np.tensordot(held_out, importance[:, None] * (np.exp(logs) - truth), axes=2)
        return ((relative - 1) ** 2).sum() / 2 - importance @ (logs * truth).sum(axis=1), slope + relative - 1

    start, bounds = np.ones(len(held_out)), [(LEAST, None)] * len(held_out)
    return usual * optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds).x
