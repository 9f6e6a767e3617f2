"""GDF 1 and 2, through MNE, with the checks and the units that it leaves out."""

import struct
from dataclasses import replace
from functools import partial
from pathlib import Path

import mne
import numpy as np

from firmware_bridge.support.errors import InputError
from trainer.readers.contents import FileContents, ReadOptions, StoredChannel
from trainer.readers.limits import check_size
from trainer.readers.mne_objects import contents_of, quietly

_BLOCK = 256
_SECOND_LAYOUT = 1.9  # the drafts of version 2 were numbered from here; BCI Competition IV is 1.99
_UNIT_CODES = {0: "", 512: "", 4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}  # ISO 11073-10101, as in GDF 2


def read(path: Path, options: ReadOptions) -> FileContents:
    with open(path, "rb") as file:
        header = file.read(_BLOCK)
        if len(header) < _BLOCK or not header.startswith(b"GDF"):
            raise InputError("it does not begin with a GDF header; it is damaged, or in another format")
        first_version = float(header[4:8]) < _SECOND_LAYOUT
        count = int.from_bytes(header[252 : 256 if first_version else 254], "little")
        check_size(count)
        units = _units(file.read(_BLOCK * count), count, first_version)
    if int.from_bytes(header[236:244], "little", signed=True) > path.stat().st_size:
        raise InputError("its header counts more records than the file has bytes; it is damaged or cut short")
    # Later versions store a record's length as a float, which MNE takes for two integers and so a wrong rate.
    if not first_version and 1e-6 < struct.unpack("<d", header[244:252])[0] < 1e4:
        raise InputError(
            f"it is {header[:8].decode()}, and 2.20 is the latest read; convert it to EDF or BDF"
        )
    with quietly():
        raw = mne.io.read_raw_gdf(path)
    contents = contents_of(raw, typed=False)
    # MNE calls every unit that it does not know a volt, so its scaling is undone and the file's unit passed on.
    contents.channels = [
        channel if channel.kind else replace(channel, load=partial(_as_stored, channel, scale), unit=unit)
        for channel, scale, unit in zip(contents.channels, raw._raw_extras[0]["units"], units, strict=True)
    ]
    return contents


def _units(described: bytes, count: int, first_version: bool) -> list[str]:
    """They follow each channel's label and transducer: as text, or in version 2 as a code after the text."""
    after = described[96 * count :]
    size = 8 if first_version else 6
    texts = [after[size * n :][:size].decode("latin-1").strip(" \0") for n in range(count)]
    if first_version:
        return texts
    codes = struct.unpack_from(f"<{count}H", after, 6 * count)
    return [_UNIT_CODES.get(code, f"unit {code}") or text for code, text in zip(codes, texts, strict=True)]


def _as_stored(channel: StoredChannel, scale: float) -> np.ndarray:
    return channel.load() / scale
