"""Symmetric FastICA with the tanh contrast (Hyvärinen 1999), in numpy alone, for the Pi."""

import numpy as np

MAX_SAMPLES = 20_000
MAX_COMPONENTS = 32  # a few minutes of signal cannot determine more
MAX_ITERATIONS = 200
_TOLERANCE = 1e-5
RANK_TOLERANCE = 1e-7  # of the strongest direction's variance; below it lies only rounding


def fastica(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Filters and scalp maps, both (components, channels), of high-passed (channels, samples).

    It starts from the principal components, so one recording always gives one answer. Background activity is
    nearly Gaussian and may keep turning until the last iteration; the rhythms have settled long before.
    """
    if samples.shape[1] > MAX_SAMPLES:
        samples = samples[:, np.random.default_rng(0).choice(samples.shape[1], MAX_SAMPLES, replace=False)]
    samples = samples - samples.mean(axis=1, keepdims=True)
    variances, directions = np.linalg.eigh(samples @ samples.T / samples.shape[1])
    kept = np.flatnonzero(variances > RANK_TOLERANCE * variances[-1])[::-1][:MAX_COMPONENTS]
    spreads, directions = np.sqrt(variances[kept, None]), directions[:, kept].T
    white = directions / spreads @ samples
    rotation = np.eye(len(kept))
    for _ in range(MAX_ITERATIONS):
        squashed = np.tanh(rotation @ white)
        slopes = 1 - np.einsum("ij,ij->i", squashed, squashed) / white.shape[1]
        left, _, right = np.linalg.svd(squashed @ white.T / white.shape[1] - slopes[:, None] * rotation)
        previous, rotation = rotation, left @ right
        if np.abs(np.einsum("ij,ij->i", rotation, previous)).min() > 1 - _TOLERANCE:
            break
    return rotation @ (directions / spreads), rotation @ (directions * spreads)
