"""A recording as an amplifier would have measured it: its inputs, its rate and its range."""

import logging

import numpy as np
from scipy import signal

from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.support.electrodes import canonical
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.text import counted, some
from trainer.readers import conform
from trainer.readers.montage import is_unplaced
from trainer.readers.recording import Recording

log = logging.getLogger(__name__)

_AC_COUPLED_BELOW_UV = 20_000  # a range this small cannot hold an electrode's offset
_COUPLING_HZ = 0.16


def as_amplified(recording: Recording, amplifier: Amplifier) -> tuple[np.ndarray, dict[int, int]]:
    """(inputs, samples) µV for the emulator, and {sample: code} for the events whose code is a number.

    An input whose electrode the recording lacks sits at the rail, as an open one does. Stretches are joined.
    `amplifier.quantise` of the samples is exactly what a reader of the port gets.
    """
    have = {canonical(name).upper() for name in recording.channels}
    names = [name for name in amplifier.positions if name.upper() in have]
    if not names and is_unplaced(list(recording.channels)) and len(have) <= amplifier.channels:
        names, rows = list(recording.channels), list(range(len(recording.channels)))
        log.info("%s names no electrodes, so its channels go to the inputs in order", recording.name)
    elif amplifier.positions:
        if not names:
            raise InputError(
                f"{recording.name} has none of the electrodes of {amplifier.name} ({some(amplifier.positions)}); "
                f"choose among {some(recording.channels)} with --wiring, or name them with --montage"
            )
        if missing := [name for name in amplifier.positions if name not in names]:
            log.warning("%s lacks %s, which will read as railed; see --wiring", recording.name, some(missing))
        rows = amplifier.rows(names)
    else:
        names = list((recording.good_channels or recording.channels)[: amplifier.channels])
        rows = list(range(len(names)))
        log.info("the inputs carry --wiring %s", ",".join(names))
    recording = conform(recording, names, amplifier.rate_hz, clean=False)
    if recording.breaks:
        log.warning("%s is joined across %s", recording.name, counted(len(recording.breaks), "break"))

    low, high = amplifier.rails_uv
    samples = np.full((amplifier.channels, recording.samples_uv.shape[1]), high)
    for row, wave in zip(rows, recording.samples_uv, strict=True):
        if high < _AC_COUPLED_BELOW_UV and not low / 2 < np.median(wave) < high / 2:
            wave = signal.lfilter(
                *signal.butter(1, _COUPLING_HZ, "high", fs=amplifier.rate_hz), wave - wave[0]
            )
        samples[row] = wave
    triggers = {
        index: int(event.code)
        for event in recording.events
        if event.code.isdecimal()
        and int(event.code) < 2**16
        and 0 <= (index := round(event.onset_s * amplifier.rate_hz)) < samples.shape[1]
    }
    return samples, triggers
