"""How trips lie on the disk, and how they are kept under a size cap.

FOLDER/trip-000012/decisions-0001.jsonl, eeg-0001.bdf, decisions-0002.jsonl, ...
Trips are numbered, because a Pi's clock cannot be trusted to order them.
"""

import contextlib
import re
from collections.abc import Collection
from pathlib import Path

FORMAT_VERSION = 1
FORMAT_KEY = "trip_format"  # marks a heading line among the decisions

_TRIP = re.compile(r"trip-([0-9]{6,})")
_PARTS = {
    "eeg": re.compile(r"eeg-([0-9]{4,})\.bdf"),
    "decisions": re.compile(r"decisions-([0-9]{4,})\.jsonl"),
}


def trips(folder: Path) -> list[Path]:
    """Oldest first."""
    return [path for path in _numbered(folder, _TRIP) if path.is_dir() and not path.is_symlink()]


def parts(trip: Path, kind: str) -> list[Path]:
    return _numbered(trip, _PARTS[kind])


def part_path(trip: Path, kind: str, number: int) -> Path:
    return trip / f"{kind}-{number:04}.{'bdf' if kind == 'eeg' else 'jsonl'}"


def new_trip(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    number = max((int(path.name.removeprefix("trip-")) for path in _numbered(folder, _TRIP)), default=0)
    while True:
        number += 1
        trip = folder / f"trip-{number:06}"
        with contextlib.suppress(FileExistsError):  # another monitor was quicker
            trip.mkdir(mode=0o750)  # EEG is personal
            return trip


def trim(folder: Path, max_bytes: int, current: Path, in_use: Collection[Path]) -> None:
    """Delete parts until the rest fit `max_bytes`: the oldest EEG first, and decisions only after all EEG.

    Files with other names are neither counted nor touched.
    """
    found = trips(folder)
    sizes = {part: part.stat().st_size for kind in _PARTS for trip in found for part in parts(trip, kind)}
    excess = sum(size for part, size in sizes.items() if part not in in_use) - max_bytes
    for part, size in sizes.items():
        if excess <= 0:
            break
        if part not in in_use:
            part.unlink(missing_ok=True)
            excess -= size
            if part.parent != current:
                with contextlib.suppress(OSError):  # not empty yet
                    part.parent.rmdir()


def _numbered(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    matches = ((pattern.fullmatch(path.name), path) for path in folder.iterdir())
    return [path for _, path in sorted((int(match[1]), path) for match, path in matches if match)]
