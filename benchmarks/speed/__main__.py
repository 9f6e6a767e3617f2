"""Print the tables of docs/performance.md."""

import os

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"

import argparse  # noqa: E402
import tempfile  # noqa: E402
from collections.abc import Iterable  # noqa: E402
from functools import cache, partial  # noqa: E402
from pathlib import Path  # noqa: E402

from benchmarks.speed import causes, decisions, footprint, training, workloads  # noqa: E402

PARTS = ("engines", "causes", "path", "footprint", "growth", "training")


def table(header: str, rows: Iterable[list]) -> None:
    print(f"\n| {header} |\n|{'---|' * (header.count('|') + 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def main(parts: list[str], methods: list[str], folder: Path) -> None:
    work = cache(partial(workloads.workload, folder=folder))
    if "engines" in parts:
        cases = [(m, n) for m in methods for n in ((8, 16, 30, 32) if m == "ensemble" else (8, 16, 32))]
        table(
            "method | channels | ONNX µs | fixed µs | SciPy µs | SciPy ÷ ONNX | SciPy ÷ fixed | bare numpy ÷ ONNX | "
            "BrainFlow ÷ ONNX | TS+LR ÷ ONNX | params.bin KiB",
            (decisions.engines(method, work(method, channels)) for method, channels in cases),
        )
    if "causes" in parts:
        table(
            "method | channels | ONNX target µs | operators | as many idle operators µs | fixed target µs | "
            "thousand products | costliest fixed stages µs",
            (causes.profile(method, work(method, 30 if method == "ensemble" else 16)) for method in methods),
        )
    if "path" in parts:
        daisy = work("ensemble", 16)
        table("bytes to JSON line | µs | peer ÷ this", decisions.whole_path(daisy))
        rows = (footprint.at_true_speed(daisy, kind) for kind in ("onnx", "fixed"))
        table("`run` at true speed | % of a core | wake-ups a second", rows)
    if "footprint" in parts:
        rows = footprint.start_and_memory(work("ensemble", 30), folder)
        table("process | seconds until ready | share of the import | peak MB", rows)
        table("installed | MB", footprint.installed_sizes())
    if "growth" in parts:
        cap = work("ensemble", 30)
        rows = [*decisions.growth_in_channels(cap, folder), *footprint.growth_in_duration(cap, folder)]
        table("at ten times the size | factor", rows)
    if "training" in parts:
        table("training the ensemble | seconds | peer ÷ this", training.against_mne(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--methods", nargs="+", default=workloads.exportable_methods())
    parser.add_argument(
        "--keep", type=Path, help="a folder in which to keep the trained models for another run"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(options.only, options.methods, options.keep or Path(scratch))
