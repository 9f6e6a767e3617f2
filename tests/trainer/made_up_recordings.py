"""Small recordings whose classes differ plainly in alpha, for tests of the road from files to scores."""

import numpy as np

from edge.recorder.bdf import BdfWriter, SignalInfo
from tests.edge.small_models import made_up_eeg
from trainer.readers.recording import Event, Recording

CHANNELS = ("C3", "C4", "O1", "O2")
RATE_HZ = 100.0


def noise(seconds, seed=0, **fields):
    return Recording(made_up_eeg(len(CHANNELS), seconds, RATE_HZ, seed=seed), RATE_HZ, CHANNELS, **fields)


def add_alpha(recording, start_s, stop_s, rows=slice(None), amplitude_uv=20.0):
    span = slice(round(start_s * RATE_HZ), round(stop_s * RATE_HZ))
    recording.samples_uv[rows, span] += amplitude_uv * np.sin(
        2 * np.pi * 10 * np.arange(span.start, span.stop) / RATE_HZ
    )


def task_run(seed, trials=12, codes=("T1", "T2"), **fields):
    """A cue every 3 s. For the 2 s after it, the nth code puts alpha on the nth channel."""
    events = tuple(Event(2.0 + 3 * index, codes[index % len(codes)]) for index in range(trials))
    recording = noise(3 * trials + 2, seed, events=events, **fields)
    for event in events:
        add_alpha(recording, event.onset_s, event.onset_s + 2, codes.index(event.code))
    return recording


def state_run(seed, seconds=40, **fields):
    """Labelled as `record` does it: alert, and then drowsy, with alpha, for as long again."""
    events = (Event(0.0, "label:alert", seconds), Event(seconds, "label:drowsy", seconds))
    recording = noise(2 * seconds, seed, events=events, **fields)
    add_alpha(recording, seconds, 2 * seconds, slice(2, 4))
    return recording


def save_as_recorded(recording, path):
    """Through the writer of `icaedge record`, with a home-made amplifier."""
    writer = BdfWriter(path, SignalInfo(CHANNELS, RATE_HZ, 187_500.0, "home-made"))
    for event in recording.events:
        writer.annotate(event.code, round(event.onset_s * RATE_HZ), round(event.duration_s * RATE_HZ))
    writer.write(recording.samples_uv)
    writer.close()
    return path
