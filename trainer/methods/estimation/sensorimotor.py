"""Which of a montage's electrodes lie over the motor strip, or at a paper's sites."""

from collections.abc import Sequence

import numpy as np

from firmware_bridge.support.electrodes import canonical, nearest, position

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


def nearest_channels(sites: Sequence[str], channels: Sequence[str]) -> list[str]:
    """One channel with a known position for each site while they last, in the montage's order."""
    free, present = list(channels), {canonical(name) for name in channels}
    # Sites that are present go first, so that a missing one cannot take another's electrode.
    for site in sorted(sites, key=lambda site: site not in present):
        if (name := nearest(site, free)) is not None:
            free.remove(name)
    return [name for name in channels if name not in free]
