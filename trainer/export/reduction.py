"""Bound the cost of kernel machines, whose size otherwise grows with the training data."""

from dataclasses import replace

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist

from edge.stages import KernelSum, Stage

BUDGET = 100_000  # centres × inputs over all groups: 400 kB in params.bin
_FEWEST_CENTRES = 32  # what the budget may cut down to, and below which nothing is worth trying
_TOLERANCE = 2e-3  # of any output; an SVM's margin is 1
_RIDGE = 1e-7  # keeps the new weights small enough for the integer kernel's 1e-4


def reduced(stage: Stage, lossy: bool) -> Stage:
    """The stage with fewer centres. Unless `lossy`, only as few as leave its outputs all but unchanged."""
    if not isinstance(stage, KernelSum) or stage.centres.shape[1] <= _FEWEST_CENTRES:
        return stage
    groups, count, inputs = stage.centres.shape
    affordable = max(BUDGET // (groups * inputs), _FEWEST_CENTRES)
    if stage.normalise:
        return _clustered(stage, affordable) if lossy and groups == 1 and count > affordable else stage
    fits = [
        _reduced_set(centres, gamma, weights, min(count, affordable))
        for centres, gamma, weights in zip(stage.centres, stage.gamma, stage.weights, strict=True)
    ]
    if not all(faithful for *_, faithful in fits) and not (lossy and count > affordable):
        return stage
    kept = max(len(centres) for centres, *_ in fits)
    centres, weights = (
        [np.pad(fit[part], ((0, kept - len(fit[0])), (0, 0))) for fit in fits] for part in (0, 1)
    )
    return replace(stage, centres=np.array(centres), weights=np.array(weights))


def _reduced_set(
    centres: np.ndarray, gamma: float, weights: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Project the machine onto a few of its centres, taking each time the one that explains most of the rest.

    This is a pivoted Cholesky factorisation of the kernel matrix. The flag says whether the outputs are within
    the tolerance at every one of the old centres.
    """
    parts = np.array_split(centres, 1 + len(centres) // 512)
    residual = np.concatenate(
        [np.exp(-gamma * cdist(part, centres, "sqeuclidean")) @ weights for part in parts]
    )
    factor, variance = np.zeros((len(centres), most)), np.full(len(centres), 1 + _RIDGE)
    chosen: list[int] = []
    scores = []
    while len(chosen) < most and (not chosen or np.abs(residual).max() > _TOLERANCE / 4):
        gain = (residual**2).sum(axis=1) / (
            variance + 1e-4
        )  # the floor shuns near-duplicates of chosen centres
        gain[chosen] = -1
        pick, used = int(gain.argmax()), len(chosen)
        column = np.exp(-gamma * cdist(centres, centres[[pick]], "sqeuclidean")[:, 0])
        column[pick] += _RIDGE
        factor[:, used] = (column - factor[:, :used] @ factor[pick, :used]) / np.sqrt(variance[pick])
        scores.append(residual[pick] / np.sqrt(variance[pick]))
        residual -= np.outer(factor[:, used], scores[-1])
        variance = np.maximum(variance - factor[:, used] ** 2, _RIDGE)
        chosen.append(pick)
    new_weights = np.linalg.solve(factor[chosen, : len(chosen)].T, np.array(scores))
    return centres[chosen], new_weights, bool(np.abs(residual).max() <= _TOLERANCE)


def _clustered(stage: KernelSum, most: int) -> KernelSum:
    """A PNN whose patterns are the cluster means of each class's, in the classes' proportions."""
    patterns, labels = stage.centres[0], stage.weights[0].argmax(axis=1)
    centres, weights = [], []
    for label in np.unique(labels):
        own = patterns[labels == label]
        seeds = own[np.linspace(0, len(own) - 1, max(most * len(own) // len(patterns), 1)).astype(int)]
        centres.append(kmeans2(own, np.unique(seeds, axis=0), iter=5, minit="matrix")[0])
        weights.append(np.tile(stage.weights[0][labels == label][0], (len(centres[-1]), 1)))
    return replace(stage, centres=np.concatenate(centres)[None], weights=np.concatenate(weights)[None])
