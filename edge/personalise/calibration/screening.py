"""Decide which parts of a calibration recording can be used, and whether enough can."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from edge.frontend.quality import Quality, describe
from firmware_bridge.support.errors import InputError

MAX_BAD_SHARE = 0.25
LOUD = 10.0  # times the median power: ICA would spend its components on such blocks
_LOOSE = 8.0  # times the median channel's amplitude; frontal blinks come to about three


def good_blocks(
    samples_uv: np.ndarray,
    reset: np.ndarray,
    channels: Sequence[str],
    rate_hz: float,
    rails_uv: tuple[float, float] | None,
) -> np.ndarray:
    """Whether each block passes the checks of live use; `reset` has a flag for each. Refuses too many failures."""
    good = np.ones(len(reset), bool)
    if not len(reset):
        return good
    quality = Quality(channels, rate_hz, samples_uv.shape[1] // len(reset), rails_uv)
    faults: dict[str, Counter[str]] = {name: Counter() for name in channels}
    for index, block in enumerate(np.hsplit(samples_uv, len(reset))):
        if reset[index]:
            quality.reset()
        for name, fault in quality.check(block).items():
            good[index] = False
            faults[name][fault] += 1
    if 1 - good.mean() > MAX_BAD_SHARE:
        raise InputError(
            f"{1 - good.mean():.0%} of the recording is bad: {_blame(faults)}; then calibrate again"
        )
    return good


def _blame(faults: dict[str, Counter[str]]) -> str:
    """The electrodes that fail at least half as often as the worst, each with its usual fault."""
    worst = max(counts.total() for counts in faults.values())
    guilty = {name: counts for name, counts in faults.items() if 2 * counts.total() >= max(worst, 1)}
    return describe({name: counts.most_common(1)[0][0] for name, counts in guilty.items()})


def check_contacts(blocks: np.ndarray, channels: Sequence[str]) -> None:
    """Refuse what only a long stretch of band-passed (blocks, channels, samples) shows."""
    amplitudes = np.sqrt(np.median((blocks**2).mean(axis=2), axis=0))
    usual = np.median(amplitudes)
    if len(channels) > 2 and amplitudes.max() > _LOOSE * usual:
        loose = [name for name, size in zip(channels, amplitudes, strict=True) if size > _LOOSE * usual]
        raise InputError(
            f"{', '.join(loose)}: {amplitudes.max() / usual:.0f} times as loud as the other electrodes; "
            "improve the contact, then calibrate again"
        )


def artefact_free(blocks: np.ndarray) -> np.ndarray:
    """Which of the band-passed (blocks, channels, samples) are free of large artefacts."""
    power = np.einsum("bcn,bcn->b", blocks, blocks)
    return power <= LOUD * np.median(power)
