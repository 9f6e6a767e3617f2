"""Recordings as people save them, read into one form."""

import os
from pathlib import Path
from typing import Any

from firmware_bridge.support.errors import InputError
from firmware_bridge.support.text import unreadable
from trainer.readers.bids import with_sidecars
from trainer.readers.conforming import conform
from trainer.readers.contents import ReadOptions
from trainer.readers.formats import format_of, is_folder_format
from trainer.readers.interpretation import interpret
from trainer.readers.paths import expand, main_file
from trainer.readers.recording import Recording

__all__ = ["ReadOptions", "conform", "expand", "from_mne", "read_recording"]


def read_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Everything that the file holds, in microvolts, with its faults named but still there.

    Pass the result through `conform` before computing with it.
    """
    path, options = main_file(Path(path)), options or ReadOptions()
    try:
        (os.scandir(path) if is_folder_format(path) and path.is_dir() else path.open("rb")).close()
    except OSError as error:
        raise unreadable(path, error) from error
    kind = "recording"
    try:
        format_ = format_of(path, options)
        kind = format_.name
        return interpret(with_sidecars(format_.read(path, options), path), options, path.name)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error
    except ImportError:
        raise
    except MemoryError as error:
        raise InputError(f"{path}: it does not fit in memory; split it, or check it for damage") from error
    except Exception as error:  # what a library raises on a damaged file is of no one type
        detail = str(error).partition("\n")[0].removesuffix(" ---")
        raise InputError(
            f"{path}: cannot be read as {kind}; it is damaged, cut short or misnamed "
            f"({type(error).__name__}: {detail})"
        ) from error


def from_mne(raw_or_epochs: Any, options: ReadOptions | None = None) -> Recording:
    """As `read_recording`, for MNE's Raw or Epochs. The object is not changed."""
    from trainer.readers.mne_objects import contents_of

    return interpret(contents_of(raw_or_epochs), options or ReadOptions(), "MNE data")
