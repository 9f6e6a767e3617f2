"""Each ICA algorithm's error on a known mixing, and its CPU time on one person's 64-channel imagery runs."""

import time

import numpy as np
from scipy import signal

from benchmarks.data import folder
from trainer.ica import ALGORITHMS, fit_ica
from trainer.loading import load_dataset
from trainer.recipe import Recipe

SOURCES = 16
COMPONENTS = (20, 64)


def amari(product: np.ndarray) -> float:
    """0 if the square unmixing × mixing is a scaled permutation; about 0.3 for a random matrix."""
    size = np.abs(product)
    rows, columns = (size.sum(axis) / size.max(axis) - 1 for axis in (1, 0))
    return float((rows.sum() + columns.sum()) / (2 * len(size) * (len(size) - 1)))


def bursts() -> np.ndarray:
    """(sources, samples) of waxing and waning rhythms, which suit every algorithm."""
    rng = np.random.default_rng(0)
    poles = 0.9 * np.exp(1j * np.linspace(0.2, 2.9, SOURCES))
    rhythms = np.array(
        [signal.lfilter([1], np.poly([p, p.conj()]).real, rng.normal(size=20_000)) for p in poles]
    )
    sources = rhythms * np.repeat(rng.lognormal(0, 0.5, (SOURCES, 400)), 50, axis=1)
    return sources / sources.std(axis=1, keepdims=True)


def main() -> None:
    runs = [folder() / "eegmmidb" / f"S001R{run:02}.edf" for run in (4, 8, 12)]
    dataset = load_dataset(runs, Recipe(events="T1=left,T2=right", window="0.5:3.5"))
    band_pass = signal.butter(4, (8, 30), "bandpass", fs=dataset.rate_hz, output="sos")
    epochs_uv = signal.sosfilt(band_pass, dataset.epochs(1.0)[0])[..., -dataset.window :]
    mixing = np.random.default_rng(1).normal(size=(SOURCES, SOURCES))
    print("| algorithm | Amari index | " + " | ".join(f"seconds, {n} components" for n in COMPONENTS) + " |")
    print("|---" * (2 + len(COMPONENTS)) + "|")
    for name in ALGORITHMS:
        filters = fit_ica(mixing @ bursts(), name).filters  # and the imports are done before any timing
        cells = [name, f"{amari(filters / np.linalg.norm(filters @ mixing, axis=1)[:, None] @ mixing):.3f}"]
        for count in COMPONENTS:
            start = time.process_time()
            converged = fit_ica(epochs_uv, name, n_components=count).converged
            cells.append(f"{time.process_time() - start:.1f}" + ("" if converged else ", not converged"))
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
