"""Raw serial bytes, through the decoder of the amplifier that sent them."""

from pathlib import Path

import numpy as np

from firmware_bridge import amplifiers
from firmware_bridge.support.errors import InputError
from trainer.readers.channels import EEG
from trainer.readers.contents import FileContents, ReadOptions, StoredChannel
from trainer.readers.limits import check_size
from trainer.readers.recording import Event
from trainer.readers.timeline import BRIDGED_SAMPLES, with_skipped_time


def read(path: Path, options: ReadOptions) -> FileContents:
    if options.device is None:
        raise InputError(
            f"if it is a raw serial capture, say from what: --device {', '.join(amplifiers.AMPLIFIERS)}"
        )
    amplifier = amplifiers.get(options.device)
    rate_hz = amplifier.rate_hz
    check_size(amplifier.channels, path.stat().st_size / amplifier.bytes_per_sample, rate_hz)
    decoder, chunks = amplifier.decoder(), []
    with open(path, "rb") as file:
        while data := file.read(2**20):
            chunks += decoder.feed(data)
    chunks += decoder.flush()
    if not chunks:
        raise InputError(f"it holds no frame that a {amplifier.name} would send; check --device")
    contents = FileContents([], rate_hz, device=options.device)
    pieces: list[np.ndarray] = []
    at = 0
    for chunk in chunks:
        if pieces and (chunk.restarted or chunk.lost > BRIDGED_SAMPLES):
            contents.gaps[at / rate_hz] = chunk.lost / rate_hz
        elif pieces and chunk.lost:
            pieces.append(
                np.linspace(pieces[-1][:, -1], chunk.samples_uv[:, 0], chunk.lost + 2, axis=1)[:, 1:-1]
            )
            at += chunk.lost
        contents.events += [Event((at + n) / rate_hz, str(code)) for n, code in chunk.triggers]
        pieces.append(chunk.samples_uv)
        at += chunk.samples_uv.shape[1]
    contents.events = with_skipped_time(contents.events, contents.gaps)
    if lost := sum(chunk.lost for chunk in chunks):
        contents.warnings.append(
            f"{lost} samples were lost; runs of up to {BRIDGED_SAMPLES} were interpolated"
        )
    rows = np.concatenate(pieces, axis=1)
    for name, row in zip(amplifier.inputs, rows, strict=True):
        wired = not amplifier.wiring or name in amplifier.wiring
        contents.channels.append(
            StoredChannel(name, row.view, "uV", EEG if wired else "no electrode is wired to it")
        )
    return contents
