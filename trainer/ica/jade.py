"""JADE (Cardoso and Souloumiac 1993): joint diagonalisation of the fourth-order cumulants."""

import numpy as np
from scipy.sparse.linalg import eigsh

from trainer.ica.jacobi import diagonalise

BLOCK = 1024  # samples whose pairwise products are held at once


def jade(white: np.ndarray, seed: int, max_iter: int) -> tuple[np.ndarray, bool]:
    """Jointly diagonalise the most significant eigenmatrices of the fourth-order cumulants.

    Parameters
    ----------
    white : (components, samples)
        Centred, with unit covariance.
    seed : int
        Unused: nothing is random.
    max_iter : int
        The most sweeps of Jacobi rotations.

    Returns
    -------
    matrix : (components, components)
        The sources are ``matrix @ white``.
    converged : bool

    References
    ----------
    Cardoso and Souloumiac (1993). Blind beamforming for non-Gaussian signals. IEE Proceedings F 140(6).
    """
    return diagonalise(eigenmatrices(white), max_iter)


def eigenmatrices(white: np.ndarray) -> np.ndarray:
    """(n, n, n): the cumulant tensor's n most significant eigenmatrices, weighted by their eigenvalues."""
    size, count = white.shape
    rows, columns = np.triu_indices(size)
    diagonal = rows == columns
    weight = np.where(diagonal, 1.0, np.sqrt(2))  # makes the upper triangle an orthonormal basis
    moments = np.zeros((len(rows), len(rows)))
    for start in range(0, count, BLOCK):
        block = white[:, start : start + BLOCK]
        products = block[rows] * block[columns]
        moments += products @ products.T
    cumulants = moments * np.outer(weight, weight / count)
    cumulants -= np.outer(diagonal, diagonal) + 2 * np.eye(len(rows))
    values, vectors = eigsh(cumulants, k=size, which="LM", v0=np.ones(len(rows)), tol=1e-8)
    matrices = np.zeros((size, size, size))
    matrices[:, rows, columns] = matrices[:, columns, rows] = (vectors * values).T / weight
    return matrices
