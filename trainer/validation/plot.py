"""A comparison as a picture: each method's score and interval, with each person's score behind it."""

import io
from pathlib import Path
from typing import Any

from firmware_bridge.support.atomic import write_bytes
from firmware_bridge.support.errors import InputError
from trainer.methods.variants import BASELINES

FORMATS = ("png", "svg", "pdf")
_METHOD, _BASELINE, _FAINT = "#1f5fa8", "#555555", "#b9c2cc"


def check_plot_path(path: Path) -> str:
    if (kind := path.suffix[1:].lower()) not in FORMATS:
        raise InputError(f"--plot {path} must end in {', '.join('.' + name for name in FORMATS)}")
    return kind


def save_plot(result: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = result["methods"]
    figure = Figure(figsize=(7.5, 1.5 + 0.38 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for place, row in enumerate(rows):
        people = [person["balanced_accuracy"] for person in row["people"]]
        axes.scatter(people, [place] * len(people), marker="|", s=90, color=_FAINT)
        colour = _BASELINE if row["name"].startswith(BASELINES) else _METHOD
        axes.plot(row["balanced_accuracy_ci"], [place, place], color=colour, linewidth=2)
        axes.plot(row["balanced_accuracy"], place, "o", color=colour)
        axes.annotate(
            f"{row['balanced_accuracy']:.3f}", (1.02, place), xycoords=("axes fraction", "data"), va="center"
        )
    axes.axvline(rows[0]["chance"], color="black", linestyle=":", linewidth=1)
    axes.set_yticks(range(len(rows)), [row["name"] for row in rows], parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    ticks = "; ticks: people" if len(rows[0]["people"]) > 1 else ""
    axes.set_xlabel(f"balanced accuracy (bar: 95 % interval{ticks}; dotted: chance)")
    split = "within-recording blocks" if result["within_recording"] else f"split by {result['split']}"
    axes.set_title(f"{rows[0]['n']} windows, {split}{', simulated EEG' * result['simulated']}", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    picture = io.BytesIO()
    figure.savefig(picture, format=check_plot_path(path), dpi=150)
    write_bytes(path, picture.getvalue())
