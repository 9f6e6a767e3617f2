"""Support vector machines that give one score a class (each against the rest), in the form of a stage."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.svm import SVC, NuSVC

from edge.stages import KernelSum
from trainer.methods.estimation.held_out import Calibration, InnerFold

# For features whose variances sum to one, so that two windows are about sqrt(2) apart.
GAMMAS = (0.03, 0.1, 0.3, 1.0, 3.0)
COSTS = (0.3, 1.0, 3.0, 10.0, 30.0, 100.0)
# Of one class's weights. An integer kernel is off by up to 9e-5, which then moves a probability by about 0.01.
LARGEST_NORM = 200.0
NU_ITERATIONS = 20_000  # a ν below the error that the data force never converges


def rbf_scores(
    features: np.ndarray, labels: np.ndarray, fold: InnerFold
) -> dict[tuple[float, float], np.ndarray]:
    """The (held-out windows, classes) scores for each (gamma, cost) of the grid."""
    fit, held = fold
    distances = euclidean_distances(features, features[fit], squared=True)
    scores = {}
    for gamma in GAMMAS:
        kernel = np.exp(-gamma * distances)
        for cost in COSTS:
            weights, bias = _dual(kernel[fit], labels[fit], cost)
            scores[gamma, cost] = kernel[held] @ weights + bias
    return scores


def fit_rbf(
    features: np.ndarray, labels: np.ndarray, gamma: float, cost: float, gain: float = 1.0
) -> KernelSum:
    """The machine for (windows, features), with its scores multiplied by `gain`."""
    weights, bias = _dual(np.exp(-gamma * euclidean_distances(features, squared=True)), labels, cost)
    support = weights.any(axis=1)
    return KernelSum(
        features[None, support], np.array([gamma]), gain * weights[None, support], gain * bias[None]
    )


def fit_best_rbf(
    features: np.ndarray, labels: np.ndarray, calibrations: Mapping[tuple[float, float], Calibration]
) -> KernelSum:
    """The machine of the best (gamma, cost) that integers can hold, or else the one that comes nearest.

    A wide kernel at a high cost needs large weights that all but cancel; a narrower one does much the same.
    """
    machines = []
    for setting in sorted(calibrations, key=lambda setting: calibrations[setting].loss):
        machines.append(fit_rbf(features, labels, *setting, calibrations[setting].gain))
        if _norm(machines[-1]) <= LARGEST_NORM:
            break
    return min(machines, key=_norm)


def _norm(machine: KernelSum) -> float:
    return float(np.linalg.norm(machine.weights, axis=1).max())


def _dual(kernel: np.ndarray, labels: np.ndarray, cost: float) -> tuple[np.ndarray, np.ndarray]:
    """(windows, classes) weights and (classes,) biases."""
    sides = _sides(labels)
    weights, bias = np.zeros((len(labels), len(sides))), np.zeros(len(sides))
    for column, side in enumerate(sides):
        share = np.where(side, side.mean(), 1 - side.mean())
        machine = SVC(C=cost, kernel="precomputed").fit(kernel, side, sample_weight=0.5 / share)
        weights[machine.support_, column], bias[column] = machine.dual_coef_[0], machine.intercept_[0]
    return _for_each_class(weights), _for_each_class(bias)


def feasible_nus(labels: np.ndarray, nus: Sequence[float]) -> list[float]:
    """Those below twice the smallest class's share, beyond which there is no solution; else half of that."""
    bound = 2 * np.bincount(labels).min() / len(labels)
    return [nu for nu in nus if nu < bound - 1e-9] or [float(bound / 2)]


def fit_linear_nu(features: np.ndarray, labels: np.ndarray, nu: float) -> tuple[np.ndarray, np.ndarray]:
    """A linear ν-SVM's (features, classes) weights and (classes,) biases.

    A ν-SVM cannot weight its classes, so the threshold is put midway between the two sides' mean scores.
    """
    kernel = features @ features.T
    sides = _sides(labels)
    weights, bias = np.zeros((features.shape[1], len(sides))), np.zeros(len(sides))
    for column, side in enumerate(sides):
        machine = NuSVC(nu=nu, kernel="precomputed", max_iter=NU_ITERATIONS)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                machine.fit(kernel, side)
        except ValueError as error:
            if "not finite" not in str(error):
                raise
            continue  # the two sides overlap so far that this ν leaves no margin: no opinion
        weights[:, column] = machine.dual_coef_[0] @ features[machine.support_]
        scores = features @ weights[:, column]
        # As the margin vanishes the weights grow without bound, and one such fold would drown the others.
        weights[:, column] /= scores.std() or 1.0
        bias[column] = -(scores[side].mean() + scores[~side].mean()) / (2 * scores.std() or 1.0)
    return _for_each_class(weights), _for_each_class(bias)


def _sides(labels: np.ndarray) -> list[np.ndarray]:
    """Who is on the positive side of each machine; two classes need only one."""
    classes = labels.max() + 1
    return [labels == label for label in range(1 if classes == 2 else 0, classes)]


def _for_each_class(values: np.ndarray) -> np.ndarray:
    return np.concatenate([-values, values], axis=-1) if values.shape[-1] == 1 else values
