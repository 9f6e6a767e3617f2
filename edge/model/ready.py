"""The models that ship with icaedge."""

from pathlib import Path

from firmware_bridge.support.checksum import sha256


def ready_folder() -> Path:
    """`models/` in a checkout; the wheel carries it inside `edge`."""
    package = Path(__file__).resolve().parents[1]
    return next(p for p in (package / "ready_models", package.parent / "models") if p.is_dir())


def ready_names() -> list[str]:
    return sorted(path.parent.name for path in ready_folder().glob("*/model.json"))


def earlier_release(digest: str, earlier_digest: str) -> Path | None:
    """The kept folder with `earlier_digest`, if today's ready model of its name has `digest`."""
    for kept in ready_folder().glob("released/*/params.bin"):
        files = (ready_folder() / kept.parent.name / kept.name, kept)
        if [sha256(file.read_bytes()) for file in files] == [digest, earlier_digest]:
            return kept.parent
    return None
