"""Non-orthogonal joint diagonalisation by least squares (LSDIAG or FFDIAG; Ziehe et al. 2003, 2004)."""

import numpy as np

LONGEST_STEP = 0.9  # a step of norm below one keeps the matrix invertible
RIDGE = 1e-9  # two rows with the same profile over the stack leave their pair's equations singular


def ffdiag(stack: np.ndarray, max_iter: int = 1000, tolerance: float = 1e-4) -> tuple[np.ndarray, bool]:
    """Find the W that makes every ``W @ stack[k] @ W.T`` as diagonal as it can.

    Parameters
    ----------
    stack : (matrices, n, n)
        Symmetric; they need be neither positive nor whitened.
    max_iter : int
        The most updates ``W = (I + V) W``.
    tolerance : float
        The size of V at which W has settled.

    Returns
    -------
    matrix : (n, n)
    converged : bool

    References
    ----------
    Ziehe, Laskov, Nolte and Müller (2004). A fast algorithm for joint diagonalization with non-orthogonal
    transformations and its application to blind source separation. J. Machine Learning Research 5.
    """
    identity = np.eye(stack.shape[1])
    unmixing, pace, before = identity, 1.0, np.zeros_like(identity)
    for _ in range(max_iter):
        turned = unmixing @ stack @ unmixing.T
        # Scale is free; rows of one size make the norm of a step mean the same for all.
        scale = (np.einsum("kii->ki", turned) ** 2).mean(axis=0) ** -0.25
        unmixing, turned = scale[:, None] * unmixing, np.outer(scale, scale) * turned
        diagonals = np.einsum("kii->ki", turned)
        z = diagonals.T @ diagonals
        y = np.einsum("kj,kij->ij", diagonals, turned * (1 - identity))
        own = np.diag(z) * (1 + RIDGE)
        step = (z * y.T - own[:, None] * y) / (np.outer(own, own) - z**2) * (1 - identity)
        if np.abs(step).max() < tolerance:
            return unmixing, True
        # Real stacks have no exact solution, and full steps can circle the best one for ever.
        pace = pace / 2 if np.sum(step * before) < 0 else min(1.2 * pace, 1.0)
        before = step
        unmixing = (identity + pace * min(LONGEST_STEP / np.linalg.norm(step), 1.0) * step) @ unmixing
    return unmixing, False
