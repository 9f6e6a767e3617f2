"""Windows as mixtures of independent generalised-exponential sources, and the fit of that model.

A source's density is p(h) = alpha / (2 scale Gamma(1/alpha)) exp(-|h / scale|^alpha): Laplacian at alpha = 1,
Gaussian at 2, flatter above. The paper's sigma is this density's standard deviation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import digamma, gammaln

START_ALPHA = 1.5
# Below the lower bound the likelihood grows without limit by putting a source at exactly zero; above the
# upper one, a single large sample would outvote the rest of a window.
ALPHA_RANGE = (0.6, 4.0)
TINY = 1e-12  # keeps the logarithm of a sample that is exactly zero finite
# Sources have about unit size. The floor keeps a class in which a channel is flat from an infinite likelihood.
MOMENT_FLOOR = 1e-6

# (dimensions, samples), and a weight for each sample
Group = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class SourceModel:
    """One generative model. Each row of `matrix @ window` has its own `alpha` and a scale of one."""

    matrix: np.ndarray
    alpha: np.ndarray

    @classmethod
    def start(cls, dimensions: int) -> "SourceModel":
        return cls(np.eye(dimensions), np.full(dimensions, START_ALPHA))

    @property
    def constant(self) -> float:
        """The log-likelihood of a sample is this, less the sum of |source|^alpha."""
        density = np.log(self.alpha / 2) - gammaln(1 / self.alpha)
        return float(np.linalg.slogdet(self.matrix)[1] + density.sum())

    def log_likelihood(self, windows: np.ndarray) -> np.ndarray:
        """(windows,): the mean over the samples of (windows, dimensions, samples)."""
        powers = np.exp(self.alpha[:, None] * np.log(np.abs(self.matrix @ windows) + TINY))
        return self.constant - powers.mean(axis=2).sum(axis=1)


def group_of(windows: np.ndarray, weights: np.ndarray | None = None) -> Group:
    """Join (windows, dimensions, samples), giving every sample its window's weight."""
    weights = np.ones(len(windows)) if weights is None else weights
    return np.concatenate(list(windows), axis=1), np.repeat(weights, windows.shape[2])


def objective(parameters: np.ndarray, groups: Sequence[Group]) -> tuple[float, np.ndarray]:
    """The negated mean log-likelihood, with the scales at their best, and its gradient.

    `parameters` is the matrix that all groups share, then each group's alphas.
    """
    matrix, alphas = _unpack(parameters, len(groups))
    total = sum(weights.sum() for _, weights in groups)
    value = np.linalg.slogdet(matrix)[1]
    by_matrix, by_alpha = np.linalg.inv(matrix).T, np.empty(alphas.shape)
    for index, ((samples, weights), alpha) in enumerate(zip(groups, alphas, strict=True)):
        share, weights = weights.sum() / total, weights / weights.sum()
        sources = matrix @ samples
        sources += np.copysign(TINY, sources)
        logs = np.log(np.abs(sources))
        powers = np.exp(alpha[:, None] * logs)
        powers *= weights
        moment = powers.sum(axis=1) + MOMENT_FLOOR
        spread = np.log(alpha * moment)
        value += share * np.sum(np.log(alpha / 2) - gammaln(1 / alpha) - (spread + 1) / alpha)
        mean_log = np.einsum("it,it->i", powers, logs) / moment
        by_alpha[index] = share * ((1 - mean_log) / alpha + (digamma(1 / alpha) + spread) / alpha**2)
        powers /= sources
        by_matrix -= share * (powers @ samples.T) / moment[:, None]
    return -float(value), -np.concatenate([by_matrix.ravel(), by_alpha.ravel()])


def fit_lbfgs(
    groups: Sequence[Group], start: SourceModel, stops: Sequence[int], unmix: bool = True
) -> tuple[list[list[SourceModel]], bool]:
    """Fit one matrix to all groups by L-BFGS, with alphas and scales for each; without `unmix`, only those.

    Returns each group's model after each of the rising iteration counts in `stops`, and whether the fit
    converged. One that ends early stays where it ended.
    """
    path = [np.concatenate([start.matrix.ravel(), np.tile(start.alpha, len(groups))])]
    matrix_bounds = [(None, None) if unmix else (value, value) for value in start.matrix.ravel()]
    result = minimize(
        objective,
        path[0],
        args=(groups,),
        jac=True,
        method="L-BFGS-B",
        bounds=matrix_bounds + [ALPHA_RANGE] * (len(groups) * len(start.alpha)),
        callback=lambda parameters: path.append(parameters.copy()),
        options={"maxiter": stops[-1], "ftol": 1e-8, "gtol": 1e-4},
    )
    return [_with_scales(path[min(stop, len(path) - 1)], groups) for stop in stops], result.status != 1


def _with_scales(parameters: np.ndarray, groups: Sequence[Group]) -> list[SourceModel]:
    matrix, alphas = _unpack(parameters, len(groups))
    models = []
    for (samples, weights), alpha in zip(groups, alphas, strict=True):
        moment = np.abs(matrix @ samples) ** alpha[:, None] @ weights / weights.sum() + MOMENT_FLOOR
        models.append(SourceModel(matrix / ((alpha * moment) ** (1 / alpha))[:, None], alpha))
    return models


def _unpack(parameters: np.ndarray, groups: int) -> tuple[np.ndarray, np.ndarray]:
    size = round((np.sqrt(groups**2 + 4 * len(parameters)) - groups) / 2)  # size² + groups × size values
    return parameters[: size**2].reshape(size, size), parameters[size**2 :].reshape(groups, size)
