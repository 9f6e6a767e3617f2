"""What an engine is, and which one this machine can run."""

import hashlib
import importlib.util
import logging
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np

from edge.folders import cache_folder
from firmware_bridge.errors import InputError

ENGINES = ("onnx", "fixed")
NOT_INSTALLED = "is not installed"
_PROBE_LIMIT_S = 60
_log = logging.getLogger(__name__)


class Engine(Protocol):
    kind: str

    def step(self, block_uv: np.ndarray, valid: bool = True, reset: bool = False) -> np.ndarray | None:
        """(channels, hop) -> one probability a class, or None until a warm-up of valid blocks has passed.

        An invalid block (or one that is not finite) stays out of the long means, and resets the next block.
        A reset starts the filters settled and the warm-up again; the long means are kept.
        """

    def retune(self, tensors: Mapping[str, np.ndarray]) -> None:
        """Replace arrays, each given as "stage name.field", and keep the state."""

    def long_mean(self, stage_name: str) -> np.ndarray:
        """The mean that the named RunningMean stage holds now."""


def choose_engine(wanted: str | None = None) -> str:
    """ONNX unless it cannot run here. A broken onnxruntime never stops a model, even when asked for by name."""
    if wanted not in (None, *ENGINES):
        raise InputError(f"unknown engine {wanted!r}; the choices are: {', '.join(ENGINES)}")
    if wanted == "fixed":
        return wanted
    fault = onnxruntime_fault()
    if fault is None:
        return "onnx"
    if fault != NOT_INSTALLED:
        _log.warning("onnxruntime %s; using the fixed engine (reinstalling onnxruntime may mend it)", fault)
    elif wanted:
        raise InputError("onnxruntime is not installed; use --engine fixed, or pip install onnxruntime")
    return "fixed"


@cache
def onnxruntime_fault() -> str | None:
    """Why onnxruntime cannot be used here, or None.

    An illegal instruction on import cannot be caught, so a child process tries first. A success is remembered
    for that install on that processor, which keeps later starts quick.
    """
    if sys.modules.get("onnxruntime") is not None:
        return None
    spec = importlib.util.find_spec("onnxruntime")
    if spec is None or spec.origin is None:
        return NOT_INSTALLED
    mark = cache_folder() / f"onnxruntime-works-{_fingerprint(Path(spec.origin))}"
    with suppress(OSError):
        if mark.exists():
            return None
    fault = _import_in_child()
    if fault is None:
        with suppress(OSError):
            mark.parent.mkdir(parents=True, exist_ok=True)
            mark.touch()
    return fault


def _fingerprint(origin: Path) -> str:
    status, processor = origin.stat(), set()
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        processor = {line for line in lines if line.startswith(("flags", "Features", "CPU part"))}
    return hashlib.sha256(repr((origin, status.st_ctime_ns, sorted(processor))).encode()).hexdigest()[:16]


def _import_in_child() -> str | None:
    import signal
    import subprocess

    code = "import sys; sys.path[:] = sys.argv[1:]; import edge.onnx_engine"
    try:
        child = subprocess.run(
            [sys.executable, "-c", code, *sys.path],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PROBE_LIMIT_S,
        )
    except subprocess.TimeoutExpired:
        return f"did not import within {_PROBE_LIMIT_S} s"
    except OSError:
        return None  # no child can be started here, so the import itself has to tell
    if child.returncode < 0:
        return f"dies on import ({signal.strsignal(-child.returncode)})"
    if child.returncode:
        lines = child.stderr.decode(errors="replace").strip().splitlines()
        return f"fails on import ({lines[-1] if lines else f'exit {child.returncode}'})"
    return None
