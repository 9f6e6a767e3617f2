"""Signals and byte streams for the tests of every amplifier."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from firmware_bridge import amplifiers
from firmware_bridge.transport.port import Disconnected

HOME_MADE = Path(__file__).parent.parent / "stored" / "amplifier-v1.toml"
KINDS = {name: amplifiers.get(name) for name in amplifiers.AMPLIFIERS} | {
    "chords-16-bit": amplifiers.get("chords", board="GIGA-R1"),
    "home-made": amplifiers.get(HOME_MADE),
}


def full_range(amplifier, samples, seed=0):
    """Values over the whole range, so that every byte, sync bytes included, occurs in the payload."""
    wave = np.random.default_rng(seed).uniform(*amplifier.rails_uv, (amplifier.channels, samples))
    return amplifier.quantise(wave)


def decode(amplifier, data, piece=None):
    decoder, chunks = amplifier.decoder(), []
    for start in range(0, len(data), piece or len(data)):
        chunks += decoder.feed(data[start : start + (piece or len(data))])
    return chunks + decoder.flush()


def joined(chunks):
    return np.hstack([chunk.samples_uv for chunk in chunks])


def positions(chunks):
    """The number of each sample in the stream, by the losses that the chunks report."""
    steps = [[chunk.lost + 1] + [1] * (chunk.samples_uv.shape[1] - 1) for chunk in chunks]
    return np.cumsum(np.concatenate(steps)) - 1


def read_to_end(link, samples=32):
    chunks, deadline = [], time.monotonic() + 60
    try:
        while time.monotonic() < deadline:
            chunks += link.read(samples)
    except Disconnected:
        return chunks
    raise TimeoutError("the port never closed")


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextlib.contextmanager
def replaying(link, *arguments):
    command = [sys.executable, "-m", "icaedge", "replay", "--link", link, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: link.exists() or process.poll() is not None)
            yield process
        finally:
            process.kill()
