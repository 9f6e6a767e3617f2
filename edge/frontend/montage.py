"""Where a model's electrodes lie, as far as their names tell."""

from collections.abc import Sequence

import numpy as np

from firmware_bridge.support.electrodes import position


def places(channels: Sequence[str]) -> np.ndarray:
    """(channels, 3) unit vectors; NaN for a name that is no electrode's."""
    return np.array([np.full(3, np.nan) if (at := position(name)) is None else at for name in channels])


def distances(channels: Sequence[str]) -> np.ndarray:
    """(channels, channels) radians along the scalp; NaN where a place is not known."""
    at = places(channels)
    apart = np.arccos(np.clip(at @ at.T, -1, 1))
    np.fill_diagonal(apart, 0.0)
    return apart
