"""The CPU time of a calibration, and how training grows with the hours recorded. Simulated EEG; Unix only."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from edge.personalise.calibration import calibrate
from edge.streaming.model import load
from firmware_bridge import amplifiers
from trainer.simulator import save_recording, simulate_drive

AMPLIFIER = amplifiers.get("cyton-daisy")
DRIVERS, MINUTES = 6, 10
# A child's peak memory starts from its parent's, so a small process stands between this one and the training.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
"""


def training(files: list[Path], out: Path) -> tuple[float, float]:
    """CPU seconds and peak MiB of `icaedge train`, with an empty cache and without validation."""
    command = [sys.executable, "-m", "icaedge", "train", *files, "--out", out, "--method", "ensemble"]
    command += ["--reaction-times", "251,252:253", "--subject", r"driver(\d+)", "--split", "none"]
    environment = os.environ | {"XDG_CACHE_HOME": f"{out}-cache"}
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *command], env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        files = [Path(name, f"driver{seed:02}.edf") for seed in range(10 * DRIVERS)]
        for seed, path in enumerate(files):
            save_recording(
                simulate_drive(seed, MINUTES, AMPLIFIER.positions, AMPLIFIER.rate_hz).recording, path
            )
        print("| hours | CPU | peak memory |\n|---|---|---|")
        costs = []
        for count in (DRIVERS, len(files)):
            costs.append(training(files[:count], Path(name, f"model{count}")))
            print(f"| {count * MINUTES / 60:g} | {costs[-1][0]:.0f} s | {costs[-1][1]:.0f} MiB |", flush=True)
        print(f"| ratio | {costs[1][0] / costs[0][0]:.1f} | {costs[1][1] / costs[0][1]:.2f} |")
        model = load(Path(name, f"model{DRIVERS}"))
        samples_uv = simulate_drive(100, 3, AMPLIFIER.positions, AMPLIFIER.rate_hz).recording.samples_uv
        start = time.process_time()
        calibrate(model, samples_uv)
        print(f"\nCalibrating on 3 minutes of 16 channels: {time.process_time() - start:.2f} s of CPU")


if __name__ == "__main__":
    main()
