"""Where the real recordings are."""

import os
from pathlib import Path


def folder() -> Path:
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(os.environ.get("ICAEDGE_DATA", default))
    if not path.is_dir():
        raise SystemExit(f"this benchmark needs real recordings, and {path} is missing; set ICAEDGE_DATA")
    return path
