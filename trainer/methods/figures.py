"""What psd-svm, cica and pnn show in the report. The larger methods each have a `figures` of their own."""

from collections.abc import Sequence

import numpy as np

from trainer.figures import Curves, Heatmap, ScalpMaps
from trainer.methods.estimation.r_squared import r_squared


def r_squared_map(power: np.ndarray, labels: np.ndarray, rows: Sequence[str], hertz: np.ndarray) -> Heatmap:
    note = f"By chance alone, r² averages {(len(set(labels)) - 1) / (len(labels) - 1):.3f} on these trials."
    columns = tuple(f"{frequency:.0f} Hz" for frequency in hertz)
    values = r_squared(np.log(power), labels)
    return Heatmap("r² between log power and class", values, tuple(rows), columns, "r²", note)


def spectral_differences(explained: np.ndarray, rows: Sequence[str], hertz: np.ndarray) -> Heatmap:
    bins = tuple(f"{frequency:g} Hz" for frequency in hertz)
    return Heatmap("Where the spectra differ by class", explained, tuple(rows), bins, "r²")


def slow_potential(electrode: str, by_class: dict[str, np.ndarray], times_s: np.ndarray) -> Curves:
    title = f"Slow potential at {electrode}, the most telling electrode"
    note = "Eye movements make slow potentials too: a cue that draws the gaze can give the class away."
    return Curves(title, "time to the window's end (s)", "µV", times_s, by_class, note)


def unit_widths(gammas: np.ndarray, brier: np.ndarray) -> Curves:
    return Curves("Width of the units", "σ", "Brier score", gammas**-0.5, {"held-out patterns": brier})


def band_merit(band: str, merit: dict[str, float], channels: Sequence[str]) -> ScalpMaps:
    on_scalp = {band: np.array([merit.get(name, 0.0) for name in channels])}
    return ScalpMaps("r² in the chosen band", on_scalp, "Zero at electrodes that are not in use.")
