"""Collect good signal from an amplifier, for calibrating or teaching a model."""

import itertools
import logging
import math
import time
from collections.abc import Callable

import numpy as np

from edge.frontend import CHECKS, Block, FrontEnd, Limits, Tally
from edge.model.model import StoredModel
from edge.sources.base import Source
from edge.sources.channel_map import ChannelMap
from firmware_bridge.support.errors import InputError

log = logging.getLogger(__name__)

MAX_SECONDS = 3600
_SILENCE_S = 15.0  # time enough to be reconnected twice
_SPARE_S = 10.0
_NOTABLE_SHARE = 0.25


def collect(
    source: Source,
    model: StoredModel,
    seconds: float,
    progress: Callable[[float], None] | None = None,
    limits: Limits | None = None,
) -> list[np.ndarray]:
    """Unbroken stretches of (the model's channels, whole blocks) µV that add up to `seconds` of good signal.

    They are what the running model would get. `progress` is told the good seconds so far. It gives up when most
    of the signal is bad or none comes; a capture that ends early gives what it held, if most of that is good.
    """
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"can collect more than 0 and up to {MAX_SECONDS} s of signal, not {seconds:g}")
    card, tally = model.card, Tally()
    channel_map, block_s = ChannelMap(card, source.amplifier), card.hop / card.rate_hz
    front = FrontEnd.of(card, model.pipeline, source.amplifier.rails_uv, limits)
    wanted = math.ceil(seconds / block_s - 1e-9)
    good: list[Block] = []
    doubtful: list[Block] = []  # these wait for the head checks' word
    trouble, heard_at = None, time.monotonic()
    while len(good) < wanted and not source.ended:
        chunks = source.read(channel_map.inputs_for(card.hop))
        heard_at = time.monotonic() if chunks else heard_at
        for chunk in itertools.chain.from_iterable(map(channel_map.convert, chunks)):
            for block in front.take(chunk):
                tally.add(block)
                if block.cause and not trouble:
                    log.warning("left out: %s", block.reason)
                trouble = block.cause
                if block.cause in CHECKS:
                    doubtful.clear()
                elif block.samples_uv is not None:
                    doubtful.append(block)
                if block.trusted:
                    good += doubtful
                    doubtful.clear()
        if source.ended and not tally.causes.keys() & CHECKS:
            good += doubtful
        if progress:
            progress(min(len(good), wanted) * block_s)
        wasted_s = front.t - len(good) * block_s
        ended_badly = source.ended and wasted_s > len(good) * block_s + block_s
        if len(good) < wanted and (wasted_s > 2 * seconds + _SPARE_S or ended_badly):
            raise InputError(
                f"only {len(good) * block_s:.0f} s of {front.t:.0f} s were good signal, and {seconds:g} s are "
                f"needed; {tally.reason or 'check the electrodes and the link'}"
            )
        if time.monotonic() - heard_at > _SILENCE_S:
            raise InputError(source.problem or f"no data for {_SILENCE_S:g} s on {source.name}")
    if rebuilt := tally.often_rebuilt(_NOTABLE_SHARE):
        log.warning("rebuilt from the other electrodes: %s. Mend it and do this again, if you can", rebuilt)
    stretches: list[list[np.ndarray]] = []
    for block in good[:wanted]:
        if block.reset or not stretches:
            stretches.append([])
        assert block.samples_uv is not None
        stretches[-1].append(block.samples_uv)
    return [np.hstack(blocks) for blocks in stretches]
