"""Train ICA-based EEG classifiers on a workstation and run them on a Raspberry Pi.

The names in `__all__` are the public API; docs/python.md shows them at work. Each is imported on first use, so
that the runtime never loads the trainer.
"""

import importlib
from typing import TYPE_CHECKING, Any

from edge.version import VERSION as __version__
from icaedge.extras import explaining_missing_extras

if TYPE_CHECKING:
    from edge.decision import Decision
    from edge.model import Model, load
    from edge.stream import Stream
    from firmware_bridge.errors import InputError
    from trainer.evaluation import evaluate
    from trainer.methods import estimator
    from trainer.training import train

__all__ = [
    "Decision",
    "InputError",
    "Model",
    "Stream",
    "__version__",
    "estimator",
    "evaluate",
    "load",
    "train",
]

_HOMES = {
    "Decision": "edge.decision",
    "InputError": "firmware_bridge.errors",
    "Model": "edge.model",
    "Stream": "edge.stream",
    "estimator": "trainer.methods",
    "evaluate": "trainer.evaluation",
    "load": "edge.model",
    "train": "trainer.training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'icaedge' has no attribute {name!r}")
    with explaining_missing_extras():
        return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
