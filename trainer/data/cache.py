"""Where a data set's samples wait between uses: in memory while they are few, then on disk."""

import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from firmware_bridge.support.folders import cache_folder
from trainer.data.dataset import hold

HELD_BYTES = 96 * 2**20
SPARE_DISK_BYTES = 10 * 2**30  # copies stop when no more than this is free
_PREFIX = "training-"
_ABANDONED_S = 7 * 86400  # copies this old were left by a process that was killed


class Storage:
    """Copies on disk spare each fold the reading and resampling. They go when the data set does."""

    def __init__(self) -> None:
        self._bytes = self._count = 0
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Storage, ()  # a worker must not own, and so delete, the folder

    def keep(
        self, samples_uv: np.ndarray, again: Callable[[], np.ndarray], epochs: bool
    ) -> Callable[[], np.ndarray]:
        """A `Session.load` for these samples, which `again` makes anew from their file."""
        self._bytes += samples_uv.nbytes
        self._count += 1
        # One file of many people's epochs would otherwise be loaded once for each of them.
        if self._bytes <= HELD_BYTES or (epochs and self._count == 1):
            return hold(samples_uv)
        return _Stored(again, self._copy(samples_uv), self)

    def _copy(self, samples_uv: np.ndarray) -> Path | None:
        with suppress(OSError):
            self._folder = self._folder or _new_folder()
            if shutil.disk_usage(self._folder.name).free - samples_uv.nbytes > SPARE_DISK_BYTES:
                path = Path(self._folder.name, f"{self._count}.npy")
                np.save(path, samples_uv)
                return path
        return None


def _new_folder() -> tempfile.TemporaryDirectory[str]:
    parent = cache_folder()  # the system's temporary folder may itself be memory
    parent.mkdir(parents=True, exist_ok=True)
    for old in parent.glob(f"{_PREFIX}*"):
        if time.time() - old.stat().st_mtime > _ABANDONED_S:
            shutil.rmtree(old, ignore_errors=True)
    return tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent, ignore_cleanup_errors=True)


@dataclass(frozen=True)
class _Stored:
    again: Callable[[], np.ndarray]
    copy: Path | None
    owner: Storage

    def __call__(self) -> np.ndarray:
        if self.copy is not None:
            with suppress(OSError):  # as on another machine of a cluster
                return np.load(self.copy)
        return self.again()
