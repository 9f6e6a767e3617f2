"""Where icaedge keeps a user's files, by the XDG convention."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """For what can be computed again."""
    return _under("XDG_CACHE_HOME", "~/.cache")


def data_folder() -> Path:
    return _under("XDG_DATA_HOME", "~/.local/share")


def _under(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or os.path.expanduser(default)) / "icaedge"
