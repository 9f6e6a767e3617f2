"""Signal quality: a verdict on each channel of each block.

A block is projected on one fixed basis that separates slow waves, mains and fast activity, so a clean
block costs two small matrix products. Offsets and steady drift do not count against a channel.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from firmware_bridge.support.errors import InputError

NON_FINITE = "non_finite"
RAILED = "railed"
FLAT = "flat"
MAINS = "mains"
MOVEMENT = "movement"
MUSCLE = "muscle"

ADVICE = {
    NON_FINITE: "check the source of the samples",
    RAILED: "the electrode is off the skin",
    FLAT: "check the lead, and that samples are in µV",
    MAINS: "improve the contact",
    MOVEMENT: "keep the head and the leads still",
    MUSCLE: "relax the jaw and forehead",
}

BRIDGE_S = 0.04  # a straight line this short distorts less than half a cycle of alpha
_MAINS_HZ = (50.0, 60.0)
_MUSCLE_FROM_HZ = 30.0  # above alpha, beta and the flanks of a blink
_NO_RAILS_UV = (-1e7, 1e7)  # no amplifier gives 10 V, and squares of smaller values cannot overflow
_RAIL_MARGIN = 0.001  # of the range
_RAILED_SHARE = 0.5  # a 10-bit amplifier clips the tip of an ordinary blink
_FROZEN_UV = 1e-3  # far below one count of any amplifier
_CHANNELS_NAMED = 6


@dataclass(frozen=True)
class Limits:
    """Root-mean-square µV within one block. Under `flat_uv`, or over any other, a channel is bad."""

    flat_uv: float = 0.25
    mains_uv: float = 100.0
    movement_uv: float = 500.0  # the largest blink in the public recordings reaches 440
    muscle_uv: float = 100.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not 0 < value < 1e7:
                raise InputError(f"{field.name} must be a positive number of µV, not {value}")


class Quality:
    """Judges consecutive blocks of `hop` samples. `rails_uv` is the amplifier's (lowest, highest) value."""

    def __init__(
        self,
        channels: Sequence[str],
        rate_hz: float,
        hop: int,
        rails_uv: tuple[float, float] | None = None,
        limits: Limits | None = None,
    ) -> None:
        limits = limits or Limits()
        low, high = rails_uv or _NO_RAILS_UV
        self._low, self._high = low + _RAIL_MARGIN * (high - low), high - _RAIL_MARGIN * (high - low)
        self._channels = tuple(channels)
        self._basis, self._measures = _projection(rate_hz, hop + 1)
        # Lower limits are negated, as their measures are, so that one comparison checks everything.
        self._ceilings = np.array(
            [
                -(limits.flat_uv**2),
                -(_FROZEN_UV**2),
                limits.mains_uv**2,
                limits.movement_uv**2,
                limits.muscle_uv**2,
            ]
        )
        # The previous block's last sample leads, so that a jump between blocks is seen.
        self._span = np.zeros((len(self._channels), hop + 1))
        self._continues = False

    def reset(self) -> None:
        """The next block does not follow the last one."""
        self._continues = False

    def check(self, block_uv: np.ndarray) -> dict[str, str]:
        """The fault of each bad channel in a (channels, hop) block; empty when all are good."""
        span = self._span
        span[:, 0] = span[:, -1] if self._continues else block_uv[:, 0]
        span[:, 1:] = block_uv
        self._continues = True
        in_range = self._low < span.min() and span.max() < self._high  # false for NaN too
        if in_range and not np.count_nonzero(self._measure(span) > self._ceilings):
            return {}
        faults = self._diagnose(span)
        self._continues = not faults
        return faults

    def _measure(self, span: np.ndarray) -> np.ndarray:
        parts = span.dot(self._basis)
        parts *= parts
        return parts.dot(self._measures)

    def _diagnose(self, span: np.ndarray) -> dict[str, str]:
        finite = np.isfinite(span)
        span = np.clip(np.where(finite, span, 0.0), *_NO_RAILS_UV)
        railed = ((span <= self._low) | (span >= self._high)).mean(axis=1) >= _RAILED_SHARE
        measures = self._measure(span)
        exceeded = measures > self._ceilings
        # A strong fault spills into the other two bands, so the strongest band gives it its name.
        loudest = np.where(exceeded[:, 2:].any(axis=1), (measures * exceeded)[:, 2:].argmax(axis=1), -1)
        tests = {  # the most telling first
            NON_FINITE: ~finite.all(axis=1),
            RAILED: railed,
            FLAT: exceeded[:, :2].any(axis=1),
            MAINS: loudest == 0,
            MOVEMENT: loudest == 1,
            MUSCLE: loudest == 2,
        }
        failed = np.array(list(tests.values()))
        names = list(tests)
        return {self._channels[c]: names[failed[:, c].argmax()] for c in np.flatnonzero(failed.any(axis=0))}


def describe(faults: Mapping[str, str]) -> str:
    """Faults in words: "Fp1, Fp2: railed (the electrode is off the skin)"."""
    sentences = []
    for fault in dict.fromkeys(faults.values()):
        names = [name for name in faults if faults[name] == fault]
        more = f" and {len(names) - _CHANNELS_NAMED} more" if len(names) > _CHANNELS_NAMED else ""
        sentences.append(f"{', '.join(names[:_CHANNELS_NAMED])}{more}: {fault} ({ADVICE[fault]})")
    return "; ".join(sentences)


def _projection(rate_hz: float, length: int) -> tuple[np.ndarray, np.ndarray]:
    """A (length, parts) basis, and the (parts, 5) weights that turn squared parts into mean squares.

    The five are, in the order of the ceilings: -activity, -activity of the last half, mains, slow, fast.
    """
    n = np.arange(length)
    # Polynomials up to the third degree hold an offset, a drift and the flank of a blink without leakage.
    slow = [np.linspace(-1, 1, length) ** degree for degree in range(4)]
    edge = min(length, round(2 * _MUSCLE_FROM_HZ * length / rate_hz))
    slow += [np.cos(np.pi * k * (n + 0.5) / length) for k in range(4, edge)]
    mains = [
        wave(2 * np.pi * hz * n / rate_hz)
        for hz in _MAINS_HZ
        for wave in (np.cos, np.sin)
        if abs(hz - rate_hz * round(hz / rate_hz)) > _MUSCLE_FROM_HZ  # or its alias would be EEG
    ]
    # Gram-Schmidt in this order: a part takes only what the parts before it leave.
    candidates = [("offset", slow[0]), ("drift", slow[1])]
    candidates += [("mains", wave) for wave in mains] + [("slow", wave) for wave in slow[2:]]
    candidates += [("fast", impulse) for impulse in np.eye(length)]
    basis, kinds = np.zeros((length, 0)), []
    for kind, wave in candidates:
        for _ in range(2):  # twice is enough to reach rounding error
            wave = wave - basis @ (basis.T @ wave)
        if (norm := np.linalg.norm(wave)) > 1e-6:
            basis = np.column_stack([basis, wave / norm])
            kinds.append(kind)
    weights = {
        "offset": (0, 0, 0, 0, 0),
        "drift": (0, 0, 0, 1, 0),
        "mains": (0, 0, 1, 0, 0),
        "slow": (-1, 0, 0, 1, 0),
        "fast": (-1, 0, 0, 0, 1),
    }
    measures = np.array([weights[kind] for kind in kinds]) / length
    # A lead that freezes late in a block shows in the steps between its last samples.
    steps = np.diff(np.eye(length), axis=1)[:, (length - 1) // 2 :]
    frozen = np.tile([0, -1 / steps.shape[1], 0, 0, 0], (steps.shape[1], 1))
    return np.column_stack([basis, steps]), np.vstack([measures, frozen])
