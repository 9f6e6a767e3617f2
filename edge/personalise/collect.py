"""Collect good signal from an amplifier, for calibrating or teaching a model."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

from edge.frontend.quality import BRIDGE_S, Quality, describe
from edge.model.card import Card
from edge.sources.base import Source
from edge.sources.channel_map import ChannelMap
from firmware_bridge.support.errors import InputError

log = logging.getLogger(__name__)

MAX_SECONDS = 3600
_SILENCE_S = 15.0  # time enough to be reconnected twice
_SPARE_S = 10.0


def collect(
    source: Source, card: Card, seconds: float, progress: Callable[[float], None] | None = None
) -> list[np.ndarray]:
    """Unbroken stretches of (the model's channels, whole blocks) µV that add up to `seconds` of good signal.

    Bad blocks are left out and named. `progress` is told the good seconds so far. It gives up when most of
    the signal is bad or none comes; a capture that ends early gives what it held, if most of that is good.
    """
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"can collect more than 0 and up to {MAX_SECONDS} s of signal, not {seconds:g}")
    rows, hop = ChannelMap(card, source.amplifier).rows, card.hop
    quality = Quality(card.channels, card.rate_hz, hop, source.amplifier.rails_uv)
    wanted = math.ceil(seconds * card.rate_hz / hop - 1e-9)
    most_wasted = 2 * wanted * hop + _SPARE_S * card.rate_hz
    stretches: list[list[np.ndarray]] = [[]]
    waiting = np.empty((len(rows), 0))
    good, received, trouble, heard_at = 0, 0, "", time.monotonic()
    troubles: Counter[str] = Counter()  # in blocks
    while good < wanted and not source.ended:
        for chunk in source.read(hop):
            heard_at, samples = time.monotonic(), chunk.samples_uv[rows]
            received += samples.shape[1]
            if chunk.restarted or chunk.lost > BRIDGE_S * card.rate_hz:
                stretches.append([])
                waiting = waiting[:, :0]
                quality.reset()
            elif chunk.lost:
                last = np.hstack([*stretches[-1][-1:], waiting, samples[:, :1]])[:, -2:][:, 0]
                waiting = np.hstack(
                    [waiting, np.linspace(last, samples[:, 0], chunk.lost + 2, axis=1)[:, 1:-1]]
                )
            waiting = np.hstack([waiting, samples])
            while waiting.shape[1] >= hop and good < wanted:
                block, waiting = waiting[:, :hop], waiting[:, hop:]
                before, trouble = trouble, describe(quality.check(block))
                if trouble:
                    troubles[trouble] += 1
                if trouble and not before:
                    log.warning("left out: %s", trouble)
                    stretches.append([])
                elif not trouble and not before:  # the block after a bad one holds the fault's last samples
                    stretches[-1].append(block)
                    good += 1
        if progress:
            progress(good * hop / card.rate_hz)
        ended_badly = source.ended and troubles.total() > good
        if good < wanted and (received - good * hop > most_wasted or ended_badly):
            usual = troubles.most_common(1)[0][0] if troubles else "check the electrodes and the link"
            raise InputError(
                f"only {good * hop / card.rate_hz:.0f} s of {received / card.rate_hz:.0f} s were good signal, and "
                f"{seconds:g} s are needed; {usual}"
            )
        if time.monotonic() - heard_at > _SILENCE_S:
            raise InputError(source.problem or f"no data for {_SILENCE_S:g} s on {source.name}")
    return [np.hstack(blocks) for blocks in stretches if blocks]
