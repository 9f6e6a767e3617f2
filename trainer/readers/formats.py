"""The table of formats, and how a file is matched to its row."""

import gzip
import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from firmware_bridge.errors import InputError
from trainer.readers.source import ReadOptions, Source


@dataclass(frozen=True)
class Format:
    name: str
    reader: str  # "module:function" in this package; imported when a file needs it
    suffixes: tuple[str, ...]
    magic: tuple[bytes, ...] = ()  # how such a file begins, whatever it is called

    @property
    def read(self) -> Callable[[Path, ReadOptions], Source]:
        module, function = self.reader.split(":")
        return getattr(importlib.import_module(f"trainer.readers.{module}"), function)


FORMATS = (
    Format("EDF or BDF", "edf:read", (".edf", ".bdf", ".edf.gz", ".bdf.gz"), (b"0       ", b"\xffBIOSEMI")),
    Format("FIF", "mne_objects:read_fif", (".fif", ".fif.gz")),
    Format("GDF", "mne_objects:read_gdf", (".gdf",), (b"GDF 1.", b"GDF 2.")),
)


def by_suffix(path: Path) -> Format | None:
    return next((format_ for format_ in FORMATS if path.name.lower().endswith(format_.suffixes)), None)


def format_of(path: Path, options: ReadOptions) -> Format:
    with open(path, "rb") as file:
        start = file.read(64)
    if not start:
        raise InputError("it is empty")
    if found := by_suffix(path):
        return found
    if start.startswith(b"\x1f\x8b"):
        with gzip.open(path) as unzipped:
            start = unzipped.read(64)
    for format_ in FORMATS:
        if start.startswith(format_.magic):
            return format_
    known = ", ".join(format_.name for format_ in FORMATS)
    raise InputError(f"its format is not known. Known are: {known}")
