"""Members that see the whole covariance of a rhythm: tangent-space weights turned into spatial filters."""

from collections.abc import Sequence

import numpy as np

from edge.stages import BlockFlags
from trainer.methods.ensemble.features import Blocks, FeatureExtractor
from trainer.methods.estimation import tangent_filters as ts

FILTERS = 8  # for each rhythm
_WINDOWS_WORTH = 20  # the penalty is C = 1 on this many independent windows, however many there are


def window_covariances(blocks: Blocks, front: FeatureExtractor, last: np.ndarray, eeg: int) -> np.ndarray:
    """(windows, rhythms, eeg, eeg) for the windows that end in the blocks `last`."""
    steps = np.arange(1 - front.settle - front.blocks, 1)
    excerpts = blocks.signal[last[:, None] + steps, :eeg]
    clock = BlockFlags(reset=steps == steps[0], ready=steps == 0)
    covariances = []
    for name in front.rhythms:
        windows = front.rhythm(name).apply(excerpts, clock)[:, front.settle :].transpose(0, 2, 1, 3)
        covariances.append(ts.covariances(windows.reshape(len(last), eeg, -1)))
    return np.stack(covariances, axis=1)


def fit_filters(
    covariances: np.ndarray, labels: np.ndarray, subsets: Sequence[np.ndarray], relative: bool
) -> list[np.ndarray]:
    """For each rhythm, (subsets, filters, channels): the filters that each subset of the windows gives."""
    if relative:
        powers = np.maximum(np.trace(covariances, axis1=2, axis2=3), ts.TINY)
        covariances = covariances / np.exp(np.log(powers).mean(axis=1))[:, None, None, None]
    count = min(FILTERS, covariances.shape[-1])
    filters = []
    for rhythm in covariances.transpose(1, 0, 2, 3):
        whiten = ts.whitener(ts.typical_covariance(rhythm))
        logs = ts.tangents(rhythm, whiten)
        sets = []
        for subset in subsets:
            weights = ts.tangent_weights(logs[subset], labels[subset], _WINDOWS_WORTH / subset.sum())
            rows, _ = ts.to_filters(weights, whiten, -(-count // len(weights)))
            # Rank-deficient data, or a subset that lacks a class, gives fewer rows; repeats do no harm.
            sets.append(np.resize(rows, (max(count, len(np.unique(labels))), rows.shape[1])))
        filters.append(np.stack(sets))
    return filters
