"""Members that see the whole covariance of a rhythm: tangent-space weights turned into spatial filters."""

import numpy as np

from trainer.ica.whitening import inverse_root
from trainer.methods.ensemble.features import Blocks, FeatureExtractor
from trainer.methods.ensemble.windows import Windows
from trainer.methods.estimation import tangent_filters as ts

FILTERS = 8  # for each rhythm
_WINDOWS_WORTH = 20  # the penalty is C = 1 on this many independent windows, however many there are


def window_covariances(excerpts: Blocks, extractor: FeatureExtractor) -> np.ndarray:
    """(windows, rhythms, channels, channels)"""
    covariances = []
    for name in extractor.rhythms:
        passed = extractor.rhythm(name).apply(excerpts.signal, excerpts.clock)
        windows = passed[:, extractor.settle :].swapaxes(1, 2)
        covariances.append(ts.covariances(windows.reshape(*windows.shape[:2], -1)))
    return np.stack(covariances, axis=1)


def fit_filters(windows: Windows, extractor: FeatureExtractor, relative: bool) -> dict[str, np.ndarray]:
    """For each rhythm, (subsets, filters, channels): the filters that each subset of the windows gives."""
    if len(windows.dataset.channels) < 2 or not extractor.rhythms:
        return {}
    parts = windows.read(extractor, "covariances")
    covariances = np.concatenate([window_covariances(part.excerpts, extractor) for part in parts])
    labels, subsets = windows.labels, windows.subsets()
    if relative:
        powers = np.maximum(np.trace(covariances, axis1=2, axis2=3), ts.TINY)
        covariances = covariances / np.exp(np.log(powers).mean(axis=1))[:, None, None, None]
    count = min(FILTERS, covariances.shape[-1])
    filters = {}
    for name, rhythm in zip(extractor.rhythms, covariances.transpose(1, 0, 2, 3), strict=True):
        whiten = inverse_root(ts.typical_covariance(rhythm))
        logs = ts.tangents(rhythm, whiten)
        sets = []
        for subset in subsets:
            weights = ts.tangent_weights(logs[subset], labels[subset], _WINDOWS_WORTH / subset.sum())
            rows, _ = ts.to_filters(weights, whiten, -(-count // len(weights)))
            # Rank-deficient data, or a subset that lacks a class, gives fewer rows; repeats do no harm.
            sets.append(np.resize(rows, (max(count, len(np.unique(labels))), rows.shape[1])))
        filters[name] = np.stack(sets)
    return filters
