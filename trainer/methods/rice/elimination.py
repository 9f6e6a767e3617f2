"""Recursive elimination of whole components by a linear ν-SVM (Hill, Schröder, Lal and Schölkopf).

Features are (windows, components, values), standardised; labels run from 0.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from edge.personalise.calibration.matching import centred
from trainer.methods.estimation.held_out import (
    InnerFold,
    balanced_error,
    balanced_weights,
    best_setting,
    pooled,
)
from trainer.methods.estimation.svm import feasible_nus, fit_linear_nu

NUS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
TOP_MAPS = 2  # that `consistency` compares


@dataclass(frozen=True, eq=False)
class Trace:
    """The cross-validated error with 1, 2, ... components left, and each fold's own ranking."""

    errors: np.ndarray
    standard_errors: np.ndarray
    rankings: list[np.ndarray]

    def limit(self, tolerance: float) -> float:
        best = self.errors.argmin()
        return float(self.errors[best] + tolerance * self.standard_errors[best])

    def fewest(self, tolerance: float) -> int:
        """The fewest components whose error is within `tolerance` standard errors of the least."""
        return int(np.argmax(self.errors <= self.limit(tolerance))) + 1


def held_out_scores(features: np.ndarray, labels: np.ndarray, fold: InnerFold, nu: float) -> np.ndarray:
    fit, held = fold
    flat = features.reshape(len(features), -1)
    weights, bias = fit_linear_nu(flat[fit], labels[fit], nu)
    return flat[held] @ weights + bias


def choose_nu(by_fold: list[np.ndarray], labels: np.ndarray, folds: list[InnerFold]) -> tuple[float, float]:
    """The best ν, and the gain that calibrates it; `by_fold` holds the features that each fold may use."""
    nus = min((feasible_nus(part, NUS) for part in [labels, *(labels[fit] for fit, _ in folds)]), key=max)
    scores = [
        {nu: held_out_scores(features, labels, fold, nu) for nu in nus}
        for features, fold in zip(by_fold, folds, strict=True)
    ]
    nu, calibration = best_setting(pooled(scores, folds), labels)
    return nu, calibration.gain


@dataclass(frozen=True, eq=False)
class Elimination:
    ranking: np.ndarray  # the components, best first
    classifiers: dict[int, tuple[np.ndarray, np.ndarray]]  # how many of the best are left -> weights and bias

    def scores(self, features: np.ndarray) -> dict[int, np.ndarray]:
        """(windows, classes) for each number of components left."""
        return {
            count: features[:, np.sort(self.ranking[:count])].reshape(len(features), -1) @ weights + bias
            for count, (weights, bias) in self.classifiers.items()
        }


def eliminate(features: np.ndarray, labels: np.ndarray, nu: float) -> Elimination:
    """Drop the component with the smallest weights, and fit again, until none is left."""
    left, dropped, classifiers = list(range(features.shape[1])), [], {}
    while left:
        weights, bias = fit_linear_nu(features[:, left].reshape(len(features), -1), labels, nu)
        classifiers[len(left)] = weights, bias
        dropped.append(left.pop(int(np.sum(weights.reshape(len(left), -1) ** 2, axis=1).argmin())))
    return Elimination(np.array(dropped[::-1]), classifiers)


def trace(features: np.ndarray, labels: np.ndarray, folds: list[InnerFold], nu: float) -> Trace:
    """Repeat the whole elimination in each fold, so that no ranking has seen the windows that judge it."""
    runs = [eliminate(features[fit], labels[fit], nu) for fit, _ in folds]
    scores = pooled([run.scores(features[held]) for run, (_, held) in zip(runs, folds, strict=True)], folds)
    errors = np.array([balanced_error(scores[count], labels) for count in sorted(scores)])
    # Binomial, since the spread of two or three folds says little.
    standard_errors = np.sqrt(errors * (1 - errors) * np.sum(balanced_weights(labels) ** 2))
    return Trace(errors, standard_errors, [run.ranking for run in runs])


def consistency(ranked_maps: list[np.ndarray]) -> float:
    """The mean |r| of the best pairing of two fits' top maps, over all pairs of (components, channels) fits."""
    matches = []
    for pair in combinations(ranked_maps, 2):
        first, second = (centred(maps[:TOP_MAPS]) for maps in pair)
        likeness = np.abs(first @ second.T)
        matches.append(likeness[linear_sum_assignment(likeness, maximize=True)].mean())
    return float(np.mean(matches))
