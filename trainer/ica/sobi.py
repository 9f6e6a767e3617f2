"""Second-order separation, which tells sources apart by their spectra and so copes with Gaussian ones.

SOBI (Belouchrani et al. 1997) and TDSEP (Ziehe and Müller 1998) differ here only in their lags.
"""

import numpy as np

from trainer.ica.jacobi import diagonalise

SOBI_LAGS = tuple(range(1, 51))
TDSEP_LAGS = (1, 2, 3, 5, 8, 13, 21)


def second_order(
    white: np.ndarray, seed: int, max_iter: int, *, lags: tuple[int, ...]
) -> tuple[np.ndarray, bool]:
    """Jointly diagonalise time-lagged covariances.

    Parameters
    ----------
    white : (stretches, components, samples)
        Centred, with unit covariance. No lag spans two stretches.
    seed : int
        Unused: nothing is random.
    max_iter : int
        The most sweeps of Jacobi rotations.
    lags : tuple of int
        In samples. Those longer than half a stretch are left out.

    Returns
    -------
    matrix : (components, components)
        The sources are ``matrix @ white``.
    converged : bool

    References
    ----------
    Belouchrani, Abed-Meraim, Cardoso and Moulines (1997). A blind source separation technique using
    second-order statistics. IEEE Trans. Signal Processing 45(2).

    Ziehe and Müller (1998). TDSEP: an efficient algorithm for blind separation using time structure.
    Proc. ICANN.
    """
    lagged = []
    for lag in lags:
        if lag <= white.shape[2] // 2:
            product = (white[:, :, lag:] @ white[:, :, :-lag].transpose(0, 2, 1)).mean(axis=0)
            lagged.append((product + product.T) / (2 * (white.shape[2] - lag)))
    return diagonalise(np.array(lagged), max_iter)
