"""Closed eyes, from the wearer's own alpha and the deflection of their lids. Values are logarithms of power.

Alpha's "peak" is its height above its flanks, theta and beta. Three witnesses can say "closed", and the
strongest counts:

- alpha has risen above the wearer's own baseline;
- the peak is higher than open eyes usually allow, which needs no baseline and so works for eyes that are shut
  from the start. A wearer who blinks at such a level has shown that it is theirs with open eyes, and is excused;
- the peak is that high and no blink has come for about half a minute, which ends the excuse.

The first two have a twin that broadband artefacts hold still, so these can hide a closure's onset but not end it.
"""

from collections.abc import Sequence

import numpy as np

from edge.model.physiological import lids
from edge.model.physiological.bands import (
    BASELINE,
    BASELINE_S,
    CONSTANT,
    SEGMENT_S,
    UNBOUNDED,
    band_powers,
    electrodes,
    gated_means,
    on_scalp,
    sums,
)
from edge.stages import Baseline, Branches, LogSumExp, Softmax, Stage
from firmware_bridge.support.electrodes import canonical
from firmware_bridge.support.errors import InputError

CLASSES = ("open", "closed")
ALARM = {
    "raise_at": 0.5,
    "clear_at": 0.35,
    "warning_s": 2.4,
    "alarm_s": 5.6,
    "clear_s": 2.0,
    "warning_advice": "Open your eyes",
    "alarm_advice": "Wake up, and stop as soon as it is safe",
}

_BANDS = ("theta", "alpha", "beta")
_BEHIND_THE_EARS = ("TP7", "TP8", "TP9", "TP10")
_THRESHOLD = 0.8  # of alpha's rise
_SLOPE = 4.0  # log-odds for each unit of rise
_RISE = (-1.0, 3.0)  # the bounds of one block's say
_LEVEL_SHARE = 0.7  # of the rise is taken from alpha's level, and the rest from its peak
_OPEN_PEAKS = (0.3, 0.8)  # with open eyes: a usual peak, and a high one
_BURSTY_SHARE = 1.1  # a baseline between those two comes in bursts, and raises the threshold by this share
_REACH = 2.0  # a larger rise is a closure, and stays out of the baseline
_BROADBAND = 0.9  # a rise of the flanks beyond that which closing the eyes brings
_FAST_S, _SLOW_S, _EXCUSE_S = 0.55, 4.0, 20.0  # time constants
_FIRST_BLINK = 1.2  # witnesses without a baseline start this far back, to give a first blink time to come
_NO_LIDS = 0.6  # and stay this far back on a wiring that cannot see one
_SEEN = 60.0  # a gain that turns "above zero" into "at its bound"
_EXCUSE_GAIN, _MOST_EXCUSED = 3.0, 5.0  # blinks are brief, so the level seen during one counts threefold
_STEP, _SWING, _BLINK = 9.0, 8.0, 60.0  # what each block of these adds to its mean
_LIDS = (-0.6, 0.6)  # the most that blinks take away and that steps add: neither decides alone
_SHARPNESS = 20.0  # of the soft maximum


def eye_closure_stages(channels: Sequence[str], rate_hz: float, hop: int) -> list[Stage]:
    """From (channels, hop) µV to (1, 2) probabilities of `CLASSES`. Refuses a wiring that cannot see alpha."""
    alpha, lid_derivation = _alpha_stages(channels, rate_hz, hop), lids.lid_derivation(channels)
    fast, slow, excuse = (max(round(s * rate_hz / hop), 1) for s in (_FAST_S, _SLOW_S, _EXCUSE_S))
    now = ["own", "above usual", "above high", "flanks", *lids.OUTPUTS]
    recent = gated_means(
        now,
        slow,
        ({"above high": _EXCUSE_GAIN, "flanks": _EXCUSE_GAIN}, (0.0, _MOST_EXCUSED), [{"swing": -1.0}]),
        ({CONSTANT: _FIRST_BLINK}, (0.0, _FIRST_BLINK), []),
        ({"step": _SEEN}, (0.0, _STEP), []),
        ({"swing": _SEEN}, (0.0, _SWING), []),
    )
    blinks = gated_means(now, excuse, ({"swing": _SEEN * _BLINK}, (0.0, _BLINK), []))

    own = {"own": 1.0, "flanks": _LEVEL_SHARE, "above usual": -_BURSTY_SHARE, "above high": _BURSTY_SHARE}
    head_start = _FIRST_BLINK + (0.0 if lid_derivation.any() else _NO_LIDS)
    high = {"above high": 1.0, "settled": 1.0, CONSTANT: -head_start}
    broadband = {"flanks": 1.0, CONSTANT: -_BROADBAND}
    own_held, high_held = (
        [broadband, {key: 1.0, "flanks": 1.0, CONSTANT: -_THRESHOLD}] for key in ("own", "above high")
    )
    witnesses = {
        "own": (own, _RISE, []),
        "own, held": (own, _RISE, own_held),
        "high": (high | {"excuse": -1.0}, _RISE, []),
        "high, held": (high | {"excuse": -1.0}, _RISE, high_held),
        "unblinking": (high | {"blinks": -1.0}, _RISE, []),
    }
    return [
        Branches([alpha, lids.lid_stages(lid_derivation, rate_hz, hop)]),
        Branches([[], recent, blinks]),
        *gated_means(
            [*now, "excuse", "settled", "steps", "swings", "blinks"],
            fast,
            *witnesses.values(),
            ({"steps": 1.0, "swings": -1.0}, _LIDS, []),
        ),
        sums([*witnesses, "lids"], [{key: _SHARPNESS, "lids": _SHARPNESS} for key in witnesses]),
        LogSumExp(),
        sums(["rise"], [{}, {"rise": _SLOPE / _SHARPNESS, CONSTANT: -_SLOPE * _THRESHOLD}]),
        Softmax(),
    ]


def _alpha_stages(channels: Sequence[str], rate_hz: float, hop: int) -> list[Stage]:
    """To the peak less its baseline (as it is, then cut off at each of `_OPEN_PEAKS`), and the flanks less theirs."""
    derivations, peak = _alpha_derivations(channels), {"alpha": 1.0, "theta": -0.5, "beta": -0.5}
    return [
        *band_powers(derivations, _BANDS, rate_hz, hop, SEGMENT_S),
        sums(_BANDS * len(derivations), [peak, peak, peak, {"theta": 0.5, "beta": 0.5}]),
        Baseline(
            np.full((1, 4), -UNBOUNDED),
            np.array([[UNBOUNDED, *_OPEN_PEAKS, UNBOUNDED]]),
            np.full((1, 4), _REACH),
            round(BASELINE_S * rate_hz / hop),
            name=BASELINE,
        ),
    ]


def _alpha_derivations(channels: Sequence[str]) -> np.ndarray:
    """The back of the head as recorded, and against the centre, which cancels a noisy reference."""
    back, centre = electrodes(channels, "back", 4), electrodes(channels, "centre", 2)
    if len(back):
        return np.vstack([back, back[:2] - centre.mean(axis=0)]) if len(centre) else back
    rows = [row for row, name in enumerate(channels) if canonical(name) in _BEHIND_THE_EARS]
    if not rows:
        raise InputError(
            "eye closure needs an electrode at the back of the head or behind an ear, such as O1, Pz or TP9, "
            f"where the alpha rhythm is; the wiring has {', '.join(on_scalp(channels)) or 'none on the scalp'}"
        )
    return np.eye(len(channels))[rows]
