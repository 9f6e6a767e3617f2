"""Whole processes: start-up, peak memory, growth with duration, and installed size."""

import importlib.metadata
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.speed.workloads import Workload
from firmware_bridge import amplifiers

_REPEATS = 3
_ROOT = Path(__file__).resolve().parents[2]
_LAYOUT = """
format = 1
rate_hz = {rate}
uv_per_count = 0.0223517
wiring = {names}
[frame]
size = {size}
sync = "A0"
counter_offset = 1
data_offset = 2
channels = {count}
word = "int24"
end = "C0"
"""

# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
assert child.stdout.readline()
ready = time.perf_counter() - start
while child.stdout.read(65536): pass
assert child.wait() == 0
print(json.dumps([ready, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000]))
"""


def _launch(*arguments: object, repeats: int = _REPEATS) -> list[float]:
    """Medians of: seconds to the first line, seconds in all, and peak MB. One run first warms the caches."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    # Without stored bytecode every start would compile its imports again, the peer's most of all.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    runs = [json.loads(subprocess.check_output(command, env=environment)) for _ in range(1 + repeats)]
    return [statistics.median(column) for column in zip(*runs[1:], strict=True)]


def _run(work: Workload, folder: Path, copies: int = 1) -> list[object]:
    """`icaedge run` on a capture from an amplifier with the model's channels, described as a user would."""
    card, layout, capture = work.model.card, folder / "board.toml", folder / f"capture-{copies}.bin"
    count = len(card.channels)
    layout.write_text(
        _LAYOUT.format(rate=card.rate_hz, names=json.dumps(card.channels), count=count, size=3 + 3 * count)
    )
    capture.write_bytes(amplifiers.get(str(layout)).encode(np.tile(work.samples_uv, copies)))
    return ["-m", "icaedge", "run", work.model.path, "--capture", capture, "--device", layout]


def start_and_memory(work: Workload, folder: Path) -> list[list]:
    peer_s, _, peer_mb = _launch("-c", "import scipy.signal, sklearn.svm; print()")
    rows = [["import scipy.signal, sklearn.svm", f"{peer_s:.2f}", "1", f"{peer_mb:.0f}"]]
    for kind in ("native", "onnx", "fixed"):
        ready_s, _, peak_mb = _launch(*_run(work, folder), "--engine", kind)
        rows.append([f"run, {kind}", f"{ready_s:.2f}", f"{ready_s / peer_s:.2f}", f"{peak_mb:.0f}"])
    return rows


def growth_in_duration(work: Workload, folder: Path) -> list[list]:
    usual, tenfold = (
        _launch(*_run(work, folder, copies), "--engine", "native", repeats=1) for copies in (3, 30)
    )
    minutes = 3 * work.samples_uv.shape[1] / work.model.card.rate_hz / 60
    span = f"{minutes:.0f} to {10 * minutes:.0f} minutes"
    return [
        [f"time of `run` after start-up, {span}", f"{(tenfold[1] - tenfold[0]) / (usual[1] - usual[0]):.1f}"],
        [f"peak memory of `run`, {span}", f"{tenfold[2] / usual[2]:.2f}"],
    ]


def installed_sizes() -> list[list]:
    def megabytes(*names: str) -> float:
        files = (file for name in names for file in importlib.metadata.files(name) or ())
        return sum(Path(file.locate()).stat().st_size for file in files if file.suffix != ".pyc") / 1e6

    parts = ("icaedge", "trainer", "edge", "firmware_bridge", "models")
    ours = (
        sum(p.stat().st_size for part in parts for p in (_ROOT / part).rglob("*.*") if p.suffix != ".pyc")
        / 1e6
    )
    light = ours + megabytes("numpy", "pyserial", "click")
    return [
        ["icaedge itself, with the ready models", f"{ours:.0f}"],
        ["with numpy, pyserial and click (native and fixed engines)", f"{light:.0f}"],
        [
            "and onnxruntime",
            f"{light + megabytes('onnxruntime', 'protobuf', 'flatbuffers', 'packaging'):.0f}",
        ],
        [
            "numpy, pyserial, SciPy and scikit-learn",
            f"{megabytes('numpy', 'pyserial', 'scipy', 'scikit-learn'):.0f}",
        ],
    ]
