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
    """Unmix white (stretches, components, samples) data; no lag spans two stretches."""
    lagged = []
    for lag in lags:
        if lag <= white.shape[2] // 2:
            product = (white[:, :, lag:] @ white[:, :, :-lag].transpose(0, 2, 1)).mean(axis=0)
            lagged.append((product + product.T) / (2 * (white.shape[2] - lag)))
    return diagonalise(np.array(lagged), max_iter)
