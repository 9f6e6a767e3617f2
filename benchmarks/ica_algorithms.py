"""Each ICA algorithm's error on a known mixing and its CPU time on 64 real channels; and eye cleaning."""

import time

import numpy as np
from scipy import signal

from benchmarks.data import folder
from trainer.data.loading import load_dataset
from trainer.ica import ALGORITHMS, fit_ica
from trainer.ica.eyes import eye_cleaner
from trainer.recipes.recipe import Recipe

SOURCES = 16
COMPONENTS = (20, 64)


def amari(product: np.ndarray) -> float:
    """0 if the square unmixing × mixing is a scaled permutation; 0.3 or more for a random matrix."""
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


def eye_cleaning() -> None:
    import mne

    raw = mne.io.read_raw_eeglab(folder() / "eeglab_sample" / "eeglab_data.set", verbose="error")
    rate_hz, eog = raw.info["sfreq"], ["EOG1", "EOG2"]
    names = [name for name in raw.ch_names if name not in eog]
    eeg_uv = raw.get_data(names) * 1e6
    slow, alpha = (
        signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=rate_hz, output="sos"), eeg_uv)
        for band in ((1, 10), (8, 12))
    )
    front, back = names.index("FPz"), names.index("Oz")
    blinks, _ = signal.find_peaks(slow[front], height=100, distance=rate_hz / 2)
    for used in (eog, []):
        matrix = eye_cleaner([raw.get_data(names + used) * 1e6], names + used, rate_hz, used).matrix
        left = np.abs(matrix[front] @ slow[:, blinks]).mean() / slow[front, blinks].mean()
        kept = (matrix[back] @ alpha).var() / alpha[back].var()
        print(
            f"{len(used)} EOG channels: {len(blinks)} blinks at FPz cut by {1 - left:.0%}; Oz alpha at {kept:.0%}"
        )


def main() -> None:
    eye_cleaning()
    print()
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
