"""The models that ship with icaedge."""

from pathlib import Path


def ready_folder() -> Path:
    """`models/` in a checkout; the wheel carries it inside this package."""
    package = Path(__file__).resolve().parent
    return next(p for p in (package / "ready_models", package.parent / "models") if p.is_dir())


def ready_names() -> list[str]:
    return sorted(path.parent.name for path in ready_folder().glob("*/model.json"))
