"""Write files and folders so that a crash or a power cut leaves the old one or the new one, never half."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from firmware_bridge.support.errors import InputError

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


def write_bytes(path: Path | str, data: bytes) -> None:
    """Replace the file at `path`, making its folder if need be."""
    path = Path(path)
    draft = _beside(path)
    try:
        with _explaining(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(data)
            _sync(draft)
            draft.replace(path)
            sync_folder(path.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def new_folder(path: Path | str) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `path`, and of all in it, if the block succeeds."""
    path = Path(path).resolve()
    draft = _beside(path)
    with _explaining(path):
        draft.mkdir(parents=True)
    try:
        yield draft
        with _explaining(path):
            for written in [*draft.rglob("*"), draft]:
                (sync_folder if written.is_dir() else _sync)(written)
            if not path.exists():
                draft.rename(path)
            elif not _exchange(draft, path):
                _swap_in_two_steps(draft, path)
            sync_folder(path.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut, where that can be done: Windows and some shared drives refuse."""
    with suppress(OSError):
        _sync(folder)


def _beside(path: Path) -> Path:
    return path.parent / f".{path.name[:80]}.{os.urandom(4).hex()}.part"


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; choose a place that is writable and has room"
        ) from error


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can (Linux's renameat2)."""
    if sys.platform != "linux":
        return False
    import ctypes

    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    names = os.fsencode(first), os.fsencode(second)
    return rename is not None and rename(_AT_FDCWD, names[0], _AT_FDCWD, names[1], _RENAME_EXCHANGE) == 0


def _swap_in_two_steps(draft: Path, path: Path) -> None:
    old = _beside(path)
    path.rename(old)
    try:
        draft.rename(path)
    except BaseException:
        old.rename(path)
        raise
    shutil.rmtree(old, ignore_errors=True)
