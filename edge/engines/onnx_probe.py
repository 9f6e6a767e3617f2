"""Find out whether onnxruntime works here, without risking this process."""

import importlib.util
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from firmware_bridge.support.checksum import sha256
from firmware_bridge.support.folders import cache_folder

NOT_INSTALLED = "is not installed"
_PROBE_LIMIT_S = 60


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
    return sha256(repr((origin, status.st_ctime_ns, sorted(processor))).encode())[:16]


def _import_in_child() -> str | None:
    import signal
    import subprocess

    code = "import sys; sys.path[:] = sys.argv[1:]; import edge.engines.onnx"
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
