"""Which of a montage's electrodes lie over the motor strip."""

from collections.abc import Sequence

import numpy as np

from firmware_bridge.support.electrodes import position

FEWEST = 8  # a spatial filter needs neighbours to subtract
# On the unit sphere these bounds hold the FC, C and CP rows from 5 to 6: 21 electrodes of the 10-10 system.
_HALF_WIDTH, _LOWEST = 0.42, 0.25


def sensorimotor_channels(channels: Sequence[str]) -> np.ndarray:
    """Indices of the strip's electrodes, made up to eight with those nearest C3 and C4.

    All channels, if too few have a known position.
    """
    places = {index: at for index, name in enumerate(channels) if (at := position(name)) is not None}
    if len(places) < FEWEST:
        return np.arange(len(channels))
    x, y, z = np.array(list(places.values())).T
    chosen = (np.abs(y) < _HALF_WIDTH) & (z > _LOWEST)
    if (missing := FEWEST - int(chosen.sum())) > 0:
        # Folding onto one hemisphere, and rounding, admits an electrode and its mirror image together.
        closeness = np.round(np.column_stack([np.abs(x), y, z]) @ np.asarray(position("C4")), 6)
        chosen |= closeness >= np.sort(closeness[~chosen])[-missing]
    return np.array(list(places))[chosen]
