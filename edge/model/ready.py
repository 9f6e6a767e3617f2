"""The models that ship with icaedge."""

from pathlib import Path


def ready_folder() -> Path:
    """`models/` in a checkout; the wheel carries it inside `edge`."""
    package = Path(__file__).resolve().parents[1]
    return next(p for p in (package / "ready_models", package.parent / "models") if p.is_dir())


def ready_names() -> list[str]:
    return sorted(path.parent.name for path in ready_folder().glob("*/model.json"))
