"""How reading grows with a file's length: `python -m benchmarks.reading`.

CPU time of `read_recording`, screening included, on 16 channels at 250 Hz, beside the library that only loads.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from trainer.readers import read_recording

RATE_HZ = 250
MINUTES = (5, 50)
NAMES = ["Fp1", "Fp2", "F7", "F3", "F4", "F8", "T7", "C3", "C4", "T8", "P7", "P3", "P4", "P8", "O1", "O2"]
SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".csv")


def write(path: Path, minutes: int) -> None:
    samples_uv = np.random.default_rng(0).normal(0, 20, (len(NAMES), minutes * 60 * RATE_HZ))
    if path.suffix == ".csv":
        table = np.c_[np.arange(samples_uv.shape[1]) / RATE_HZ, samples_uv.T]
        np.savetxt(path, table, "%.3f", ",", header=",".join(["time", *NAMES]), comments="")
        return
    raw = mne.io.RawArray(samples_uv * 1e-6, mne.create_info(NAMES, RATE_HZ, "eeg"))
    raw.set_annotations(mne.Annotations(np.arange(1, minutes * 60, 4), 0, "Stimulus/S  1"))
    if path.suffix == ".fif":
        raw.save(path)
    else:
        raw.export(path)


def peer(path: Path) -> object:
    return pd.read_csv(path) if path.suffix == ".csv" else mne.io.read_raw(path, preload=True)


def cpu_s(read: Callable[[Path], object], path: Path) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    mne.set_log_level("error")
    print(f"format  {MINUTES[0]} min (s)  {MINUTES[1]} min (s)  growth  against MNE or pandas")
    for suffix in SUFFIXES:
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{minutes}_raw{suffix}") for minutes in MINUTES]
            for path, minutes in zip(paths, MINUTES, strict=True):
                write(path, minutes)
            short, long = (cpu_s(read_recording, path) for path in paths)
            print(
                f"{suffix:6} {short:10.3f} {long:11.3f} {long / short:7.1f} {long / cpu_s(peer, paths[1]):10.1f} ×"
            )


if __name__ == "__main__":
    main()
