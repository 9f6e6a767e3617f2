"""What the front end makes of the last seconds, electrode by electrode, and what to adjust."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from edge.frontend import ARTEFACT, CHECKS, Block, FrontEnd, Limits
from edge.frontend.judge import LOST_SAMPLES
from edge.frontend.limits import HEAD
from edge.frontend.quality import DEAD, describe
from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.protocol.decoding import Chunk
from firmware_bridge.support.text import some

GOOD, USABLE, BAD, CHECKING, NO_SIGNAL = "good", "usable", "bad", "checking", "no_signal"
UNKNOWN = "unknown"
HEADLINES = {
    GOOD: "Good fit",
    USABLE: "Usable, but it could be better",
    BAD: "Adjust the fit",
    CHECKING: "Checking; keep still",
    NO_SIGNAL: "No signal",
}

_SPAN_S = 4.0
_FAULTY_SHARE = 0.3  # of the span: more than a blink or two take, even where they clip
_TRUST_S = 10.0  # a weak head is vouched for in patches
_HIGH_OHMS = 750e3  # where OpenBCI's own software stops showing green
_MAINS_TIMES, _MAINS_UV = 5.0, 100.0  # of the median electrode's, and the least that is worth a word
_LOST_SHARE = 0.01
_NOT_VOUCHED = "the signal does not clearly come from a head (improve the contact, and keep still)"


class Fit:
    """Judges the wired inputs. `ohms` has a value for each of the amplifier's inputs, if they were measured."""

    def __init__(
        self, amplifier: Amplifier, limits: Limits, ohms: Sequence[float | None] | None = None
    ) -> None:
        self.names = amplifier.positions or amplifier.inputs
        self.rows = [amplifier.inputs.index(name) for name in self.names]
        self._ohms = None if ohms is None else [ohms[row] for row in self.rows]
        self._front = FrontEnd(self.names, amplifier.rate_hz, None, amplifier.rails_uv, limits)
        span = round(_SPAN_S * amplifier.rate_hz / self._front.hop)
        self._blocks: deque[Block] = deque(maxlen=span)
        self._mains_uv: deque[np.ndarray] = deque(maxlen=span)
        self._lost: deque[int] = deque([0], maxlen=span)  # since the start, at each block
        self._checks_head, self._placed = HEAD not in limits.skip_checks, bool(amplifier.positions)
        self._trusted_t, self._started_t = -np.inf, 0.0
        self.hop = self._front.hop

    @property
    def t(self) -> float:
        return self._front.t

    def take(self, chunk: Chunk) -> None:
        if chunk.restarted:
            self._blocks.clear()
            self._trusted_t, self._started_t = -np.inf, self.t
        for block in self._front.take(chunk._replace(samples_uv=chunk.samples_uv[self.rows])):
            self._blocks.append(block)
            self._mains_uv.append(self._front.mains_uv)
            self._lost.append(self._front.counts.lost)
            if block.trusted or block.cause in CHECKS:
                self._trusted_t = self.t if block.trusted else -np.inf

    def state(self, silence: str | None = None) -> dict[str, Any]:
        """`silence` says why no samples come, if none do."""
        blocks = [] if silence else list(self._blocks)
        faults = _lasting_faults(blocks)
        failed = blocks[-1] if blocks and blocks[-1].cause in CHECKS else None
        passed = bool(blocks) and self.t - self._trusted_t < _TRUST_S
        advice = [silence] if silence else self._advice(faults, failed) if blocks else []
        causes = Counter(block.cause for block in blocks if block.cause)
        if silence:
            fit = NO_SIGNAL
        elif failed or 2 * (causes.total() - causes[ARTEFACT]) > len(blocks) or self._overdue():
            fit = BAD
            advice = advice or [block.reason for block in blocks if block.reason][-1:] or [_NOT_VOUCHED]
        elif not passed or len(blocks) != self._blocks.maxlen:
            fit = CHECKING
        else:
            fit = USABLE if advice else GOOD
        if not (self._placed or silence):
            advice.append("name the electrodes with --wiring, and their order is checked too")
        head = "no" if failed and failed.cause == HEAD else "yes" if passed or failed else UNKNOWN
        usual = GOOD if passed else UNKNOWN
        sizes = zip(self._front.eeg_uv, self._usual_mains_uv(), strict=True) if blocks else None
        return {
            "fit": fit,
            "head": head if self._checks_head else "not checked",
            "advice": advice,
            "channels": [
                {"name": name, "contact": faults.get(name, usual), "eeg_uv": _rounded(eeg_uv)}
                | {"mains_uv": _rounded(mains_uv)}
                | ({"impedance_kohm": _rounded(self._ohms[row], 1e-3)} if self._ohms else {})
                for row, (name, (eeg_uv, mains_uv)) in enumerate(
                    zip(self.names, sizes or [(None, None)] * len(self.names), strict=True)
                )
            ],
        }

    def _overdue(self) -> bool:
        """The head checks have had their time, and nothing has passed them."""
        return self.t - max(self._trusted_t, self._started_t) >= _TRUST_S

    def _usual_mains_uv(self) -> np.ndarray:
        return np.median(self._mains_uv, axis=0)

    def _advice(self, faults: dict[str, str], failed: Block | None) -> list[str]:
        advice = [failed.reason] if failed and failed.reason else []
        for kind in dict.fromkeys(faults.values()):
            advice.append(describe({name: fault for name, fault in faults.items() if fault == kind}))
        if 1 < sum(fault in DEAD for fault in faults.values()) < len(self.names):
            advice.append("if an input has no electrode, put - in its place in --wiring")
        mains_uv, sound = self._usual_mains_uv(), [name not in faults for name in self.names]
        if any(sound):
            most_uv = max(_MAINS_TIMES * float(np.median(mains_uv[sound])), _MAINS_UV)
            if humming := [
                name for name, over in zip(self.names, sound & (mains_uv > most_uv), strict=True) if over
            ]:
                advice.append(f"{some(humming)}: far more mains than the others (improve the contact)")
        high = [
            name for name, ohms in zip(self.names, self._ohms or (), strict=False) if (ohms or 0) > _HIGH_OHMS
        ]
        if high:
            also = "check the bias electrode" if len(high) == len(self.names) else "part the hair, or add gel"
            advice.append(f"{some(high)}: high impedance at the start ({also}, then check again)")
        lost = (self._lost[-1] - self._lost[0]) / (self._front.rate_hz * _SPAN_S)
        if lost > _LOST_SHARE or self._blocks[-1].cause == LOST_SAMPLES:
            advice.append("samples are being lost (bring the receiver nearer, or check the cable)")
        return advice


def _lasting_faults(blocks: list[Block]) -> dict[str, str]:
    """The commonest fault of each channel that is often bad."""
    seen: dict[str, Counter[str]] = {}
    for block in blocks:
        for name, fault in block.faults.items():
            seen.setdefault(name, Counter())[fault] += 1
    least = _FAULTY_SHARE * len(blocks)
    return {name: kinds.most_common(1)[0][0] for name, kinds in seen.items() if kinds.total() > least}


def _rounded(value: float | None, scale: float = 1.0) -> float | None:
    return None if value is None else round(float(value) * scale, 1)
