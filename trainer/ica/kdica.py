"""Kernel-density ICA (after Chen 2006): maximum likelihood with each source's own estimated density."""

import numpy as np
from scipy.optimize import minimize

from trainer.ica.libraries import fastica

BANDWIDTH = 0.6  # times samples ** -0.2, for sources of unit variance
LARGEST_EXPONENT = 600.0  # exp() of it, summed over the samples, stays finite


def kdica(white: np.ndarray, seed: int, max_iter: int) -> tuple[np.ndarray, bool]:
    """Minimise mutual information by L-BFGS, with a Laplacian-kernel density for each source.

    Parameters
    ----------
    white : (components, samples)
        Centred, with unit covariance.
    seed : int
        Of the FastICA that gives the start.
    max_iter : int
        The most iterations.

    Returns
    -------
    matrix : (components, components)
        The sources are ``matrix @ white``.
    converged : bool

    References
    ----------
    Chen (2006). Fast kernel density independent component analysis. Proc. ICA 2006.
    """
    start, _ = fastica(white, seed, 200, contrast="logcosh")
    result = minimize(
        mutual_information,
        start.ravel(),
        args=(white,),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": max_iter, "ftol": 1e-6, "gtol": 1e-3},
    )
    # The kernel's peak puts small kinks in the loss, so a line search that stalls (status 2) has arrived.
    return result.x.reshape(start.shape), result.status != 1


def mutual_information(flat: np.ndarray, white: np.ndarray) -> tuple[float, np.ndarray]:
    """The sources' mutual information up to a constant, and its gradient in the flattened matrix."""
    matrix = flat.reshape(len(white), -1)
    norms = np.linalg.norm(matrix, axis=1, keepdims=True)
    unit = matrix / norms
    entropies, slopes = zip(*map(entropy, unit @ white), strict=True)
    gradient = np.array(slopes) @ white.T - np.linalg.inv(unit).T
    gradient -= unit * np.sum(gradient * unit, axis=1, keepdims=True)
    return float(sum(entropies) - np.linalg.slogdet(unit)[1]), (gradient / norms).ravel()


def entropy(source: np.ndarray) -> tuple[float, np.ndarray]:
    """Entropy under a Laplacian-kernel density, and its derivative in each sample, in O(n log n).

    In sorted order exp(-|u_i - u_j|) splits into a factor of i and one of j, so the kernel sums from
    below and from above are cumulative sums.
    """
    count = len(source)
    width = BANDWIDTH * count**-0.2
    order = np.argsort(source)
    rising = np.exp(np.clip(source[order] / width, -LARGEST_EXPONENT, LARGEST_EXPONENT))

    def below_and_above(weights: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        return np.cumsum(weights * rising) / rising, np.cumsum((weights / rising)[::-1])[::-1] * rising

    below, above = below_and_above(1.0)
    mass = below + above - 1  # both sums count the sample itself
    others_below, others_above = below_and_above(1 / mass)
    slope = np.empty(count)
    slope[order] = ((below - above) / mass + others_below - others_above) / (count * width)
    return float(-np.mean(np.log(mass / (2 * count * width)))), slope
