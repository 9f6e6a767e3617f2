"""Closed eyes, from the wearer's own alpha and the deflection of their lids. Values are logarithms of power.

Two witnesses can say "closed", and the stronger counts:

- alpha has risen above the wearer's own baseline;
- alpha stands higher above its flanks than open eyes usually allow, which needs no baseline and so works for
  eyes that are shut from the start. A wearer who blinks at such a level has shown that it is theirs with open
  eyes, and is excused.

Each has a twin that broadband artefacts hold still, so these can hide a closure's onset but not end it.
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
_THRESHOLD = 0.88  # of alpha's rise
_SLOPE = 4.0  # log-odds for each unit of rise
_LEVEL_SHARE = 0.3  # of the rise is taken from alpha's level, and the rest from its height above the flanks
_OPEN_PEAKS, _BURSTY_SHARE = (0.3, 0.8), 1.1
_NO_LIDS = 0.6
_SWING = 8.0
_REACH = 1.5
_BROADBAND = 0.9  # a rise of the flanks beyond that which closing the eyes brings
_FAST_S, _SLOW_S = 0.55, 4.0
_FIRST_BLINK = 1.2  # the second witness starts this far back, to give a first blink time to come
_LIDS = (-0.6, 0.6)  # the most that blinks take away and that steps add: neither decides alone
_SHARPNESS = 20.0  # of the soft maximum


def eye_closure_stages(channels: Sequence[str], rate_hz: float, hop: int) -> list[Stage]:
    """From (channels, hop) µV to (1, 2) probabilities of `CLASSES`. Refuses a wiring that cannot see alpha."""
    derivations, lid_derivation = _alpha_derivations(channels), lids.lid_derivation(channels)
    blocks_a_second = rate_hz / hop
    flanks = {"theta": 0.5, "beta": 0.5}
    peak = {"alpha": 1.0, "theta": -0.5, "beta": -0.5}
    head_start = _FIRST_BLINK + (0.0 if lid_derivation.any() else _NO_LIDS)
    alpha = [
        *band_powers(derivations, _BANDS, rate_hz, hop, SEGMENT_S),
        sums(_BANDS * len(derivations), [peak, peak, peak, flanks]),
        Baseline(
            np.full((1, 4), -UNBOUNDED),
            np.array([[UNBOUNDED, *_OPEN_PEAKS, UNBOUNDED]]),
            np.full((1, 4), _REACH),
            round(BASELINE_S * blocks_a_second),
            name=BASELINE,
        ),
    ]
    now = ["own", "low", "bounded", "flanks", *lids.OUTPUTS]
    own, bounded = ({key: 1.0, "flanks": _LEVEL_SHARE} for key in ("own", "bounded"))
    own |= {"low": -_BURSTY_SHARE, "bounded": _BURSTY_SHARE}
    broadband = {"flanks": 1.0, CONSTANT: -_BROADBAND}
    remembered = gated_means(
        now,
        round(_SLOW_S * blocks_a_second),
        ({"bounded": 3.0, "flanks": 3.0}, (0.0, 5.0), [{"swing": -1.0}]),
        ({CONSTANT: _FIRST_BLINK}, (0.0, _FIRST_BLINK), []),
        ({"step": 60.0}, (0.0, 9.0), []),
        ({"swing": 60.0}, (0.0, _SWING), []),
    )
    estimates = gated_means(
        [*now, "at blinks", "settled", "steps", "swings"],
        max(round(_FAST_S * blocks_a_second), 1),
        (own, (-1.0, 3.0), []),
        (own, (-1.0, 3.0), [broadband, {"own": 1.0, "flanks": 1.0, CONSTANT: -_THRESHOLD}]),
        *(
            (bounded | {"at blinks": -1.0, "settled": 1.0, CONSTANT: -head_start}, (-1.0, 3.0), gates)
            for gates in ([], [broadband, {"bounded": 1.0, "flanks": 1.0, CONSTANT: -_THRESHOLD}])
        ),
        ({"steps": 1.0, "swings": -1.0}, _LIDS, []),
    )
    witnesses = ["own", "own, held", "bounded", "bounded, held"]
    return [
        Branches([alpha, lids.lid_stages(lid_derivation, rate_hz, hop)]),
        Branches([[], remembered]),
        *estimates,
        sums([*witnesses, "lids"], [{key: _SHARPNESS, "lids": _SHARPNESS} for key in witnesses]),
        LogSumExp(),
        sums(["rise"], [{}, {"rise": _SLOPE / _SHARPNESS, CONSTANT: -_SLOPE * _THRESHOLD}]),
        Softmax(),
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
