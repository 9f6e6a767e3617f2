"""Tell a blink from a closure by the deflection that the lids make on the forehead.

Behind a high-pass, lids that shut and stay shut leave one lobe, and a blink leaves two of opposite sign. Only
the sizes of the lobes are used, since amplifiers differ in polarity. Lids that open look like lids that shut.
"""

import math
from collections.abc import Sequence

import numpy as np

from edge.model.physiological.bands import CONSTANT, band_pass, electrodes, sums
from edge.stages import Affine, Branches, Log, LogSumExp, RunningMean, Spatial, Stage, Window
from firmware_bridge.support.electrodes import canonical

OUTPUTS = ("step", "swing")
_HIGH_PASSES_HZ = (1.0, 0.1)  # the second takes out an electrode's steady drift
_LOW_PASS = (4, 8.0)  # order and Hz: alpha with closed eyes can be as large as a blink
_SOFT_UV = 2.0  # how far below the largest sample others still count in a peak
_SPAN_S, _MIDDLE_S = 1.2, 0.4  # a lobe is judged while it is in the middle of the span
# Foreheads differ tenfold in their slow activity, so sizes count against the usual swing, with a floor under both.
_USUAL_S, _FLOOR_UV = 20.0, 30.0
_SWING_TIMES, _STEP_TIMES = 2.7, 1.1
_STEP_RATIO = 1.8  # of the lobe to anything of the other sign
_IGNORED = -1000.0


def lid_derivation(channels: Sequence[str]) -> np.ndarray:
    """(channels,): the forehead (or Fz) less the rest, which cancels the reference. Zeros without both."""
    front = electrodes(channels, "forehead", 2).sum(axis=0)
    if not front.any():
        front = np.array([canonical(name) == "Fz" for name in channels], float)
    for region in ("centre", "back"):  # the centre has less alpha
        rest = electrodes(channels, region, 2).sum(axis=0) * (1 - front)
        if front.any() and rest.any():
            return front / front.sum() - rest / rest.sum()
    return np.zeros(len(channels))


def lid_stages(derivation: np.ndarray, rate_hz: float, hop: int) -> list[Stage]:
    """From (channels, hop) µV to one row of `OUTPUTS`, each above zero while it is seen.

    A swing is any large movement of the lids, and a step is one that leaves a single lobe.
    """
    poles = [math.exp(-2 * math.pi * hz / rate_hz) for hz in _HIGH_PASSES_HZ]
    high_passes = [np.array([1, -1, 0, 1, -pole, 0]) for pole in poles]
    span, middle = (max(round(seconds * rate_hz / hop), 1) for seconds in (_SPAN_S, _MIDDLE_S))
    ages = [[f"{sign} {age}" for age in range(span)] for sign in ("up", "down")]
    central = range((span - middle) // 2, (span + middle) // 2)
    whole = [{key: 1.0} for row in ages for key in row]
    inner = [
        {row[age]: 1.0} if age in central else {CONSTANT: _IGNORED} for row in ages for age in range(span)
    ]
    return [
        Spatial(np.array([derivation, -derivation]) / _SOFT_UV),
        band_pass(high_passes, _LOW_PASS, rate_hz, hop),
        LogSumExp(),  # the block's peak of either sign
        Affine.normalise(np.zeros((2, 1)), np.ones(1)),
        Window(span),
        sums([key for row in ages for key in row], [*whole, *inner], rows=4),
        LogSumExp(),
        sums(
            ["up", "down", "inner up", "inner down"],
            [
                {"inner up": 1, "down": -_STEP_RATIO},
                {"inner down": 1, "up": -_STEP_RATIO},
                {"inner up": 1, "inner down": 1},
                {CONSTANT: _IGNORED},
            ],
            rows=2,
        ),
        LogSumExp(),  # a step of either sign
        Log(_FLOOR_UV / _SOFT_UV),
        Branches([[], [RunningMean(round(_USUAL_S * rate_hz / hop))]]),
        sums(
            [*OUTPUTS, "usual step", "usual swing"],
            [
                {key: 1.0, "usual swing": -1.0, CONSTANT: -math.log(times)}
                for key, times in zip(OUTPUTS, (_STEP_TIMES, _SWING_TIMES), strict=True)
            ],
        ),
    ]
