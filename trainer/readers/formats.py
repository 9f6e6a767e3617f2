"""The table of formats, and how a file is matched to its row."""

import gzip
import importlib
import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from firmware_bridge.support.errors import InputError
from trainer.readers.contents import FileContents, ReadOptions


@dataclass(frozen=True)
class FileFormat:
    name: str
    reader: str  # "module:function" in this package; imported when a file needs it
    suffixes: tuple[str, ...]
    magic: tuple[bytes, ...] = ()  # how such a file begins, whatever it is called

    @property
    def read(self) -> Callable[[Path, ReadOptions], FileContents]:
        module, function = self.reader.split(":")
        return getattr(importlib.import_module(f"trainer.readers.{module}"), function)


FORMATS = (
    FileFormat(
        "EDF or BDF", "edf:read", (".edf", ".bdf", ".edf.gz", ".bdf.gz"), (b"0       ", b"\xffBIOSEMI")
    ),
    FileFormat("FIF", "mne_objects:read_fif", (".fif", ".fif.gz")),
    FileFormat("GDF", "gdf:read", (".gdf",), (b"GDF 1.", b"GDF 2.")),
    FileFormat("BrainVision", "brainvision:read", (".vhdr",), (b"Brain Vision Data Exchange Header",)),
    FileFormat("EEGLAB", "arrays:read_mat", (".set",)),
    FileFormat("XDF", "xdf:read", (".xdf", ".xdfz", ".xdf.gz"), (b"XDF:",)),
    FileFormat("MATLAB", "arrays:read_mat", (".mat",), (b"MATLAB ",)),
    FileFormat("NumPy archive", "arrays:read_npz", (".npz",)),
    FileFormat("NumPy array", "arrays:read_npy", (".npy",)),
    _TEXT := FileFormat(
        "text", "text.recordings:read", (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz")
    ),
    _CAPTURE := FileFormat("raw serial capture", "captures:read", (".raw", ".bin", ".cap")),
)


COMPANIONS = {".fdt": ".set", ".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr"}  # -> suffix of the header


def companion(header: Path, named: str, suffixes: tuple[str, ...]) -> Path | None:
    """The file that a header names. Its namesake comes first: a renamed set still names its original."""
    name = PureWindowsPath(named.replace("$b", header.stem)).name
    own = [header.with_suffix(suffix) for suffix in (Path(name).suffix, *suffixes) if suffix]
    return next((path for path in (*own, header.parent / name) if path.is_file()), None)


def unzipped(path: Path) -> gzip.GzipFile | io.BufferedReader:
    """The file, open for reading, through gzip if it is packed."""
    with open(path, "rb") as file:
        return gzip.GzipFile(path) if file.read(2) == b"\x1f\x8b" else open(path, "rb")


def by_suffix(path: Path) -> FileFormat | None:
    return next((format_ for format_ in FORMATS if path.name.lower().endswith(format_.suffixes)), None)


def format_of(path: Path, options: ReadOptions) -> FileFormat:
    with open(path, "rb") as file:
        start = file.read(64)
    if not start:
        raise InputError("it is empty")
    if start.startswith((b"version https://git-lfs", b"/annex/objects/", b"../../.git/annex/")):
        raise InputError("it only points to the recording; fetch that with git lfs pull, or datalad get")
    named = by_suffix(path)
    if named and named not in (_TEXT, _CAPTURE):
        return named
    with unzipped(path) as opened:
        start = opened.read(64)
    for format_ in FORMATS:
        if start.startswith(format_.magic):
            return format_
    if named:
        return named
    if (header := COMPANIONS.get(path.suffix.lower())) and path.suffix.lower() != ".dat":
        raise InputError(
            f"it is only part of a recording; {path.with_suffix(header).name} should be beside it"
        )
    if all(32 <= byte < 127 or byte in b"\t\r\n" for byte in start):
        return _TEXT if options.device is None or not start.startswith(b"OpenBCI V") else _CAPTURE
    if options.device and not start.startswith(b"PK\x03\x04"):
        return _CAPTURE
    known = ", ".join(format_.name for format_ in FORMATS)
    raise InputError(f"its format is not known; unpack it or export it as one of: {known} (with --device)")
