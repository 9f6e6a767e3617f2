"""Natural-gradient ICA (Amari, Cichocki and Yang 1996), for super-Gaussian sources."""

import numpy as np

TOLERANCE = 2e-3


def natural_gradient(white: np.ndarray, seed: int, max_iter: int) -> tuple[np.ndarray, bool]:
    """Repeat ``W += step * (I - tanh(y) y') W``, with ``y = W x``. For super-Gaussian sources.

    The step grows while the likelihood rises and is halved when it would fall.

    Parameters
    ----------
    white : (components, samples)
        Centred, with unit covariance.
    seed : int
        Unused: the start is the identity.
    max_iter : int
        The most iterations.

    Returns
    -------
    matrix : (components, components)
        The sources are ``matrix @ white``.
    converged : bool

    References
    ----------
    Amari, Cichocki and Yang (1996). A new learning algorithm for blind signal separation. Advances in Neural
    Information Processing Systems 8.
    """
    identity = np.eye(len(white))
    matrix, sources, step = identity, white, 0.5
    loss = _loss(matrix, sources)
    for _ in range(max_iter):
        gradient = identity - np.tanh(sources) @ sources.T / white.shape[1]
        if np.abs(gradient).max() < TOLERANCE:
            return matrix, True
        while step > 1e-9:
            trial = matrix + step * gradient @ matrix
            trial_sources = trial @ white
            trial_loss = _loss(trial, trial_sources)
            if trial_loss < loss:
                matrix, sources, loss, step = trial, trial_sources, trial_loss, step * 1.2
                break
            step /= 2
    return matrix, False


def _loss(matrix: np.ndarray, sources: np.ndarray) -> float:
    size = np.abs(sources)
    log_cosh = size + np.log1p(np.exp(-2 * size))  # up to a constant, and without overflow
    return float(log_cosh.mean(axis=1).sum() - np.linalg.slogdet(matrix)[1])
