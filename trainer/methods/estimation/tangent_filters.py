"""Linear classifiers in the tangent space of covariances, as spatial filters and log-variance weights.

A tangent-space score is `trace(W log(P C P.T))`, where `P` whitens the mean covariance. A matrix logarithm
is too dear for the device. With `W = V diag(w) V.T` the score is `sum_i w_i v_i.T log(P C P.T) v_i`, which is
close to `sum_i w_i log var(v_i.T P x)`, and equal to it when the `v_i` diagonalise the trial (Xu,
Grosse-Wentrup and Jayaram, "Tangent space spatial filters for interpretable and efficient Riemannian
classification", 2020).
"""

from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression

RANK_TOLERANCE = 1e-8  # directions with less of the largest variance than this hold only rounding
LOADING = 0.02  # added to each whitened covariance, so that a window shorter than the montage has a logarithm
_FEW_EPOCHS = 500  # past this, decomposing their products costs more than it saves
TINY = 1e-12  # µV²; keeps the logarithm of a flat window finite


@dataclass(frozen=True)
class LogVarianceScores:
    """Class scores `weights @ log(variance(filters @ x)) + bias`; their softmax is the probabilities."""

    filters: np.ndarray  # (filters, channels)
    weights: np.ndarray  # (classes, filters)
    bias: np.ndarray  # (classes,)

    def __call__(self, covs: np.ndarray) -> np.ndarray:
        """(epochs, channels, channels) -> (epochs, classes)."""
        return log_variances(self.filters, covs) @ self.weights.T + self.bias


def covariances(epochs: np.ndarray) -> np.ndarray:
    """Mean products of band-passed (epochs, channels, samples), with no mean removed, as on the device."""
    return epochs @ epochs.transpose(0, 2, 1) / epochs.shape[-1]


def log_variances(filters: np.ndarray, covs: np.ndarray) -> np.ndarray:
    """Natural logarithm of each filter's output power: (epochs, filters)."""
    return np.log(np.maximum(((filters @ covs) * filters).sum(axis=-1), TINY))


def typical_covariance(covs: np.ndarray) -> np.ndarray:
    """Mean covariance in which every epoch counts alike, however loud an artefact made it."""
    power = np.maximum(np.trace(covs, axis1=1, axis2=2), TINY)
    return (covs / power[:, None, None]).mean(axis=0) * np.median(power)


def tangents(covs: np.ndarray, whiten: np.ndarray) -> np.ndarray:
    """Logarithms of the whitened covariances: (epochs, channels, channels)."""
    values, vectors = np.linalg.eigh(whiten @ covs @ whiten.T)
    return (vectors * np.log(np.maximum(values, 0.0) + LOADING)[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def class_centres(values: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Mean of `values` in each class that is present, in sorted order."""
    return np.stack([values[y == label].mean(axis=0) for label in np.unique(y)])


def tangent_weights(logs: np.ndarray, y: np.ndarray, c: float = 1.0) -> np.ndarray:
    """Logistic weights on (epochs, n, n) tangents, for equal priors.

    Returns (classes, n, n), or for two classes the single matrix (1, n, n) that favours the second.
    """
    flat = (logs - class_centres(logs, y).mean(axis=0)).reshape(len(logs), -1)
    basis = None
    if len(flat) < min(flat.shape[1], _FEW_EPOCHS):
        # The weights lie in the span of the epochs, where there are far fewer unknowns.
        values, vectors = np.linalg.eigh(flat @ flat.T)
        kept = values > RANK_TOLERANCE * values.max()
        if not kept.any():
            return np.zeros((1 if len(np.unique(y)) == 2 else len(np.unique(y)), *logs.shape[1:]))
        basis = (vectors[:, kept] / np.sqrt(values[kept])).T @ flat
        flat = vectors[:, kept] * np.sqrt(values[kept])
    # Weighing every sample by c is the same as C=c, a parameter that scikit-learn 1.10 deprecates.
    regression = LogisticRegression(class_weight="balanced", max_iter=500)
    weights = regression.fit(flat, y, sample_weight=np.full(len(y), c)).coef_
    return (weights if basis is None else weights @ basis).reshape(-1, *logs.shape[1:])


def to_filters(weights: np.ndarray, whiten: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` strongest filters of each (n, n) weight matrix, and (classes, filters) weights for them."""
    rows, blocks = [], []
    for index, matrix in enumerate(weights):
        values, vectors = np.linalg.eigh(matrix)
        filters = vectors.T @ whiten
        norms = np.linalg.norm(filters, axis=1)
        alive = np.flatnonzero(norms > 1e-6 * norms.max())
        strongest = alive[np.argsort(-np.abs(values[alive]), kind="stable")[:count]]
        # Unit norm keeps outputs in µV, which suits the integer engine; the bias absorbs the scale.
        rows.append(filters[strongest] / norms[strongest, None])
        blocks.append(np.outer(np.eye(len(weights))[index], values[strongest]))
    by_class = np.hstack(blocks)
    if len(weights) == 1:
        by_class = np.vstack([-by_class, by_class]) / 2
    return np.vstack(rows), by_class


def centred(filters: np.ndarray, weights: np.ndarray, covs: np.ndarray, y: np.ndarray) -> LogVarianceScores:
    """Scores whose bias puts every boundary midway between the class means."""
    centre = class_centres(log_variances(filters, covs), y).mean(axis=0)
    return LogVarianceScores(filters, weights, -weights @ centre)
