"""The paper's four ways to reduce a member's spectrum. Each is linear, so it commutes with the long mean.

A reducer takes (samples, features), labels and a number of dimensions, and returns (features, dimensions).
Classes count alike, however many samples they have.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from trainer.methods.estimation.held_out import thin

# Kuo and Landgrebe's share of the diagonal in the within-class scatter. LDA uses it too: neighbouring windows
# are far from independent, so a shrinkage estimated from their number would be much too small.
SHRINKAGE = 0.5
NWFE_SAMPLES = 400  # in all; the work is quadratic in them
_TINY = 1e-9


def pca(x: np.ndarray, labels: np.ndarray, dimensions: int) -> np.ndarray:
    between, within = _scatter(x, labels)
    return eigh(between + within)[1][:, ::-1][:, :dimensions]


def lda(x: np.ndarray, labels: np.ndarray, dimensions: int) -> np.ndarray:
    return _discriminants(*_scatter(x, labels), dimensions)


def sfs(x: np.ndarray, labels: np.ndarray, dimensions: int) -> np.ndarray:
    """Sequential forward selection of `dimensions` bins, each the one that adds most to trace(Sw⁻¹ Sb)."""
    between, within = _scatter(x, labels)
    within = within + _TINY * np.eye(len(within))
    chosen: list[int] = []

    def separation(candidate: int) -> float:
        part = np.ix_([*chosen, candidate], [*chosen, candidate])
        return float(np.trace(np.linalg.solve(within[part], between[part])))

    for _ in range(min(dimensions, len(within))):
        chosen.append(max((index for index in range(len(within)) if index not in chosen), key=separation))
    return np.eye(len(within))[:, chosen]


def nwfe(x: np.ndarray, labels: np.ndarray, dimensions: int) -> np.ndarray:
    """Nonparametric weighted feature extraction (Kuo and Landgrebe 2004)."""
    kept = thin(labels, NWFE_SAMPLES)
    classes = [x[kept][labels[kept] == label] for label in np.unique(labels)]
    between, within = np.zeros((2, x.shape[1], x.shape[1]))
    for own in classes:
        for other in classes:
            if other is not own:
                between += _local_scatter(own, other)
            elif len(own) > 1:
                within += _local_scatter(own, own)
    return _discriminants(between, within, dimensions)


REDUCERS: dict[str, Callable[[np.ndarray, np.ndarray, int], np.ndarray]] = {
    "sfs": sfs,
    "pca": pca,
    "lda": lda,
    "nwfe": nwfe,
}


def _scatter(x: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    classes = [x[labels == label] for label in np.unique(labels)]
    means = np.array([own.mean(axis=0) for own in classes])
    within = sum((own - mean).T @ (own - mean) / len(own) for own, mean in zip(classes, means, strict=True))
    means -= means.mean(axis=0)
    return means.T @ means / len(classes), np.asarray(within) / len(classes)


def _local_scatter(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Scatter of `own` about its local means in `other`, in which samples near the boundary weigh most."""
    squares = (own**2).sum(axis=1)[:, None] + (other**2).sum(axis=1) - 2 * own @ other.T
    nearness = 1 / np.sqrt(np.maximum(squares, _TINY))
    if own is other:
        np.fill_diagonal(nearness, 0)
    offsets = own - nearness @ other / nearness.sum(axis=1, keepdims=True)
    weights = 1 / np.maximum(np.linalg.norm(offsets, axis=1), _TINY)
    return (offsets.T * weights) @ offsets / weights.sum()


def _discriminants(between: np.ndarray, within: np.ndarray, dimensions: int) -> np.ndarray:
    within = (1 - SHRINKAGE) * within + np.diag(SHRINKAGE * np.diag(within) + _TINY)
    return eigh(between, within)[1][:, ::-1][:, :dimensions]
