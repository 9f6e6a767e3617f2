"""The geometry of line charts. The templates turn it into SVG, so every label is escaped and stays text."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from trainer.methods.estimation.held_out import spread_over

# Okabe and Ito's, which stay apart under every common kind of colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")

_MOST_POINTS = 600
_MARGINS = (46, 12, 8, 36)  # left, right, top, bottom

Line = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Chart:
    width: int
    height: int
    box: tuple[int, int, int, int]  # left, right, top and bottom of the plotting area
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    lines: list[tuple[str, str, str]]  # name, colour, points


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def line_chart(
    lines: Mapping[str, Line],
    x_label: str,
    y_label: str,
    size: tuple[int, int],
    colours: Mapping[str, int] | None = None,
    unit_square: bool = False,
) -> Chart:
    """`colours` gives each line's place in COLOURS, so that a class has one colour on the whole page."""
    width, height = size
    left, right, top, bottom = _MARGINS[0], width - _MARGINS[1], _MARGINS[2], height - _MARGINS[3]
    known = {name: _finite(*line) for name, line in lines.items()}
    xs, ys = (np.concatenate([[], *(line[axis] for line in known.values())]) for axis in (0, 1))
    x_range, y_range = ((0.0, 1.0), (0.0, 1.0)) if unit_square else (_range(xs, 0), _range(ys, 0.05))
    drawn = []
    for index, (name, (x, y)) in enumerate(known.items()):
        places = zip(np.interp(x, x_range, (left, right)), np.interp(y, y_range, (bottom, top)), strict=True)
        stroke = colour(colours[name] if colours else index)
        drawn.append((name, stroke, " ".join(f"{a:.1f},{b:.1f}" for a, b in places)))
    x_ticks = _ticks(xs, x_range, (left, right), max((right - left) // 34, 3))
    y_ticks = _ticks(ys, y_range, (bottom, top), max((bottom - top) // 36, 4))
    return Chart(width, height, (left, right, top, bottom), x_label, y_label, x_ticks, y_ticks, drawn)


def _finite(x: np.ndarray, y: np.ndarray) -> Line:
    x, y = np.asarray(x, float), np.asarray(y, float)
    kept = spread_over(np.flatnonzero(np.isfinite(x) & np.isfinite(y)), _MOST_POINTS)
    return x[kept], y[kept]


def _range(values: np.ndarray, margin: float) -> tuple[float, float]:
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    spare = (high - low) * margin if high > low else 1.0
    return low - spare, high + spare


def _ticks(
    values: np.ndarray, limits: tuple[float, float], ends: tuple[int, int], most: int
) -> list[tuple[float, str]]:
    locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=not (values % 1).any() and limits != (0, 1))
    ticks = [tick for tick in locator.tick_values(*limits) if limits[0] - 1e-9 <= tick <= limits[1] + 1e-9]
    return [
        (round(float(np.interp(tick, limits, ends)), 1), f"{round(tick, 12) + 0:.4g}".replace("-", "−"))
        for tick in ticks
    ]
