"""What the signal checks keep from a model: the signal that is left, and how much was refused."""

import math
from collections import Counter
from typing import Any

import numpy as np

from edge.frontend.judge import ARTEFACT, ELECTRODES
from edge.frontend.limits import HEAD, WIRING
from edge.streaming.decision import BAD_SIGNAL, OK, WARMING_UP
from firmware_bridge.support.text import counted, some
from trainer.data.dataset import Dataset, Session, touches
from trainer.validation.driving import Line

_DIGITS = 4
_WORTH_A_REASON = 0.05
_CAUSES = {
    ARTEFACT: "muscle or movement",
    ELECTRODES: "bad electrodes",
    HEAD: "not a head",
    WIRING: "leads that do not fit the wiring",
}


def admitted(session: Session) -> list[np.ndarray]:
    """The indices of the samples that reach the model: one array for each time that it starts afresh."""
    keep, starts = np.ones(session.length, bool), set(session.breaks)
    for refusal in session.refused:
        keep[refusal.start : refusal.stop] = False
        starts |= {refusal.stop} if refusal.reset else set()
    indices = np.flatnonzero(keep)
    return [run for run in np.split(indices, np.searchsorted(indices, sorted(starts))) if len(run)]


def decision_lines(
    session: Session, rate_hz: float, hop: int, block_ends: np.ndarray, risks: np.ndarray
) -> list[Line]:
    """What the alarm policy would be told: the model's blocks, with NaN for no risk, and the refused ones."""
    trusted = ~touches(session.untrusted, block_ends - hop, block_ends)
    lines = [
        Line(end / rate_hz, WARMING_UP) if math.isnan(risk) else Line(end / rate_hz, OK, risk, vouched)
        for end, risk, vouched in zip(block_ends.tolist(), risks.tolist(), trusted.tolist(), strict=True)
    ]
    resumed = {refusal.stop for refusal in session.refused} - {refusal.start for refusal in session.refused}
    for start, stop, cause, _ in session.refused:
        for end in range(stop, start, -hop):
            # The last block is withheld only because it follows a bad one.
            state = WARMING_UP if end in resumed and end < session.length else BAD_SIGNAL
            lines.append(Line(end / rate_hz, state, artefact=cause == ARTEFACT))
    return sorted(lines, key=lambda line: line.t)


def refused_samples(session: Session) -> int:
    return sum(int(refusal.stop - refusal.start) for refusal in session.refused)


def refusal_scores(dataset: Dataset) -> dict[str, Any]:
    """The `refused` field of the scores. Shares are of all the signal, labelled or not."""
    samples = sum(session.length for session in dataset.sessions)
    causes: Counter[str] = Counter()
    rebuilt: Counter[str] = Counter()
    for session in dataset.sessions:
        for refusal in session.refused:
            causes[refusal.cause] += int(refusal.stop - refusal.start)
        rebuilt.update({name: round(share * session.length) for name, share in session.repaired.items()})
    worst = max(dataset.sessions, key=refused_samples)
    return {
        "seconds": round(causes.total() / dataset.rate_hz, 2),
        "share": round(causes.total() / samples, _DIGITS),
        "causes": {cause: round(count / samples, _DIGITS) for cause, count in causes.most_common()},
        "worst": {"name": worst.name, "reason": worst.why_refused} if worst.refused else None,
        "rebuilt": {name: round(count / samples, _DIGITS) for name, count in rebuilt.most_common()},
        "cut_windows": sum(session.cut_windows for session in dataset.sessions),
    }


def refusal_sentences(refused: dict[str, Any]) -> list[str]:
    """`refusal_scores` in words; none if all the signal was used as it came."""
    sentences = []
    if causes := refused["causes"]:
        why = ", ".join(f"{_CAUSES.get(cause, cause)} {share:.1%}" for cause, share in causes.items())
        amount = f"{refused['share']:.1%} of the signal ({refused['seconds']:.0f} s)"
        sentences.append(f"The device would refuse {amount}: {why}.")
    if refused["share"] >= _WORTH_A_REASON:
        sentences.append("Most is in {name}: {reason}.".format(**refused["worst"]))
    if rebuilt := [f"{name} {share:.0%}" for name, share in refused["rebuilt"].items() if share >= 0.01]:
        sentences.append(f"Rebuilt from other electrodes, by share of the time: {some(rebuilt)}.")
    if cut := refused["cut_windows"]:
        sentences.append(f"Missing or unusable samples cost {counted(cut, 'more labelled window')}.")
    return sentences
