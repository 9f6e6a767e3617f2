"""Never run a user's file that shares its name with one of icaedge's packages."""

import sys
from importlib.machinery import PathFinder
from pathlib import Path

PACKAGES = ("firmware_bridge", "edge", "trainer")  # each needs those before it
_ROOT = Path(__file__).resolve().parents[1]


def refuse_shadows(package: str) -> None:
    """Raise ImportError if importing `package` would find, or has found, somebody else's module."""
    for name in PACKAGES[: PACKAGES.index(package) + 1]:
        spec = getattr(sys.modules.get(name), "__spec__", None) or PathFinder.find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != (_ROOT / name).resolve():
            found = Path(spec.origin)
            raise ImportError(
                f"{found} hides icaedge's own package {name!r}; rename "
                f"{found.parent if spec.submodule_search_locations else found.name}, "
                "or install icaedge in an environment of its own"
            )


class ShadowGuard:
    """For `sys.meta_path` in a command, where only icaedge imports: checks a package when it is first needed."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name in PACKAGES:
            refuse_shadows(name)
