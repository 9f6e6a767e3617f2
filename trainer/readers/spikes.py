"""Samples that leap far from the signal and straight back: a damaged packet, or a placeholder for a lost one."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

# A spike leaves the signal, in one step, by at least this much, and by this many times the channel's usual step.
_LEAST_UV, _TIMES_USUAL = 200.0, 25.0
_TIMES_NEARBY = 6.0  # and by this many times the steps around it, which a burst of muscle does not
_LONGEST = 4  # different values in a row; a placeholder that is repeated counts as one
_NEARBY = 16  # samples on each side


def find_spikes(row_uv: np.ndarray, breaks: Sequence[int] = ()) -> list[tuple[int, int]]:
    """(start, stop) of each spike in one channel."""
    steps = np.abs(np.diff(row_uv))
    if not (steps > _LEAST_UV).any():
        return []
    sample = steps[:: len(steps) // 5000 + 1]
    usual = np.median(sample[sample > 0]) if (sample > 0).any() else 0.0
    limit = max(_LEAST_UV, _TIMES_USUAL * float(usual))
    found = []
    for start, stop in pairwise([0, *breaks, len(row_uv)]):
        if (steps[start : stop - 1] > limit).any():
            stretch = row_uv[start:stop]
            at = np.flatnonzero(np.isfinite(stretch) & (np.diff(stretch, prepend=np.nan) != 0))
            edges = start + np.r_[at, len(stretch)]
            found += [(int(edges[a]), int(edges[b])) for a, b in _excursions(stretch[at], limit)]
    return found


def _excursions(values: np.ndarray, limit: float) -> list[tuple[int, int]]:
    """Each group of leaps that goes beyond the signal on both its sides, or that lies at an end."""
    steps = np.abs(np.diff(values))
    leaps = np.flatnonzero(steps > limit) + 1
    found = []
    for group in np.split(leaps, np.flatnonzero(np.diff(leaps) > _LONGEST) + 1) if len(leaps) else ():
        start, stop = int(group[0]), int(group[-1])
        if stop <= _LONGEST:
            start = 0
        elif start >= len(values) - _LONGEST:
            stop = len(values)
        sides = np.r_[values[max(start - 1, 0) : start], values[stop : stop + 1]]
        nearby = np.r_[steps[max(start - 1 - _NEARBY, 0) : max(start - 1, 0)], steps[stop : stop + _NEARBY]]
        if not 0 < stop - start <= _LONGEST or not len(nearby):
            continue
        beyond = max(values[start:stop].max() - sides.max(), sides.min() - values[start:stop].min())
        if beyond > max(limit, _TIMES_NEARBY * np.percentile(nearby, 85)):
            found.append((start, stop))
    return found
