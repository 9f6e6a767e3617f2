"""From what the user typed to files. Windows shells leave wildcards to the program."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from firmware_bridge.support.errors import InputError
from trainer.readers.formats import COMPANIONS, by_suffix, in_any_case, is_folder_format

_SIDECARS = ("_events.tsv", "_channels.tsv", "_electrodes.tsv", "_scans.tsv", "_physio.tsv.gz", ".json")
# Hidden files, Excel's lock files, and what data sets and unzipping leave beside recordings.
_PASSED_OVER = re.compile(r"\.|~\$|__|(readme|licen[cs]e|changes|participants|sha\d+sums)\b", re.IGNORECASE)
_DEEPEST = 5  # levels of subfolders; also ends a loop of links
MAX_FILES = 10_000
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
            if len(matches) > 1 and _is_model(match):
                continue
            for path in _in_folder(match) if _is_folder(match) else [main_file(match)]:
                found.setdefault(path.resolve(), path)
    if len(found) > 1 and any(_SPLIT_FIF.fullmatch(path.name) for path in found):
        from trainer.readers.mne_objects import later_parts

        # The first part of a split FIF gives all of it, so the others would be used twice.
        for part in [part for path in found if path.suffix == ".fif" for part in later_parts(path)]:
            found.pop(part, None)
    return list(found.values())


def main_file(path: Path) -> Path:
    """The header that a data or marker file belongs to; any other file is its own."""
    if is_folder_format(path.parent):
        return path.parent
    headers = (path.with_suffix(suffix) for suffix in COMPANIONS.get(path.suffix.lower(), ()))
    return next(filter(None, map(in_any_case, headers)), path)


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_folder_format(path)


def _is_model(folder: Path) -> bool:
    return os.path.isfile(folder / "model.json")


def _in_folder(folder: Path) -> list[Path]:
    files = list(islice(_below(folder, _DEEPEST), MAX_FILES + 1))
    if not files:
        raise InputError(f"the folder {folder} holds no recording, nor do its subfolders; name the files")
    if len(files) > MAX_FILES:
        raise InputError(f"the folder {folder} holds over {MAX_FILES:,} recordings; name a smaller one")
    return files


def _below(folder: Path, depth: int) -> Iterator[Path]:
    """Of a BIDS folder only the raw EEG, as its derivatives are the same recordings again."""
    bids = [
        path
        for inside in ("sub-*/eeg/", "sub-*/ses-*/eeg/", "ses-*/eeg/", "eeg/", "")
        for path in folder.glob(f"{inside}sub-*_eeg.*")
    ]
    try:
        entries = sorted(bids or folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot look into {folder}: {error.strerror}") from error
    for path in entries:
        if _PASSED_OVER.match(path.name) or path.name.endswith(_SIDECARS):
            continue
        if not _is_folder(path):
            yield from [path] if by_suffix(path) else []
        elif depth and not _is_model(path):
            yield from _below(path, depth - 1)
