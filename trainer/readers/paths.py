"""From what the user typed to files. Windows shells leave wildcards to the program."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from firmware_bridge.support.errors import InputError
from trainer.readers.formats import COMPANIONS, by_suffix

_SIDECARS = ("_events.tsv", "_channels.tsv", "_electrodes.tsv", "_scans.tsv", "_physio.tsv.gz", ".json")
_SPLIT_FIF = re.compile(r".*(-\d+|_split-\d+_.*)\.fif")


def expand(patterns: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The recordings that files, wildcards and folders (BIDS ones too) stand for: each once, in a fixed order."""
    found: dict[Path, Path] = {}
    for pattern in patterns:
        typed = os.path.expanduser(pattern)
        matches = [typed] if os.path.exists(typed) else sorted(glob.glob(typed, recursive=True))
        if not matches:
            raise InputError(
                f"no file matches {typed}" if glob.has_magic(typed) else f"{typed} does not exist"
            )
        if len(matches) > 1:
            matches = [match for match in matches if not match.endswith(_SIDECARS)] or matches
        for match in map(Path, matches):
            for path in _in_folder(match) if match.is_dir() else [main_file(match)]:
                found.setdefault(path.resolve(), path)
    if len(found) > 1 and any(_SPLIT_FIF.fullmatch(path.name) for path in found):
        from trainer.readers.mne_objects import later_parts

        # The first part of a split FIF gives all of it, so the others would be used twice.
        for part in [part for path in found if path.suffix == ".fif" for part in later_parts(path)]:
            found.pop(part, None)
    return list(found.values())


def main_file(path: Path) -> Path:
    """The header that a data or marker file belongs to; any other file is its own."""
    header = COMPANIONS.get(path.suffix.lower())
    return path.with_suffix(header) if header and path.with_suffix(header).is_file() else path


def _in_folder(folder: Path) -> list[Path]:
    bids = [
        path
        for inside in ("sub-*/eeg/", "sub-*/ses-*/eeg/", "ses-*/eeg/", "eeg/", "")
        for path in folder.glob(f"{inside}sub-*_eeg.*")
    ]
    files = [path for path in sorted(bids or folder.iterdir()) if by_suffix(path) and path.name[0] != "."]
    files = [path for path in files if not path.name.endswith(_SIDECARS)]
    if not files:
        raise InputError(f"the folder {folder} holds no recording, and is not laid out as BIDS")
    return files
