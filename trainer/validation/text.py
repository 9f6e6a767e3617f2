"""Data sets, scores and comparisons as lines for a terminal."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from trainer.data.dataset import Dataset

log = logging.getLogger(__name__)

_MOST_WARNINGS = 6
_SPLITS = {
    "subject": "on people left out of training",
    "recording": "on recordings left out of training",
    "blocks": "WITHIN-RECORDING, on blocks left out of training; expect less on another day",
}
_SIMULATED = "This is simulated EEG: it shows that the parts work, not how well on people."


def announce(dataset: Dataset) -> None:
    counts = np.bincount(dataset.labels, minlength=len(dataset.classes))
    people = f" of {len(dataset.people)} people" if len(dataset.people) > 1 else ""
    log.info(
        "%d recording(s)%s, %d channels at %g Hz; windows of %g s: %s",
        len(dataset.sessions),
        people,
        len(dataset.channels),
        dataset.rate_hz,
        dataset.window_s,
        ", ".join(f"{name} ({count})" for name, count in zip(dataset.classes, counts, strict=True)),
    )
    by_reason = defaultdict(list)
    for name, reason in dataset.left_out.items():
        by_reason[reason].append(name)
    for reason, names in by_reason.items():
        log.info("left out %s: %s", ", ".join(names), reason)
    # A note that names a flag asks for a decision, and must not be crowded out by routine ones.
    for warning in sorted(dataset.warnings, key=lambda note: "--" not in note)[:_MOST_WARNINGS]:
        log.info("note: %s", warning)
    if len(dataset.warnings) > _MOST_WARNINGS:
        log.info(
            "and %d more notes; `icaedge inspect FILE` gives a file's own",
            len(dataset.warnings) - _MOST_WARNINGS,
        )


def describe_scores(scores: dict[str, Any], simulated: bool = False) -> str:
    if not scores:
        return "Not validated."
    how = _SPLITS.get(scores.get("split", ""), f"with the {scores.get('engine')} engine")
    warming = f" ({scores['unscored']} more fell in the warm-up)" if scores["unscored"] else ""
    lines = [f"Scored {scores['n']} windows{warming}, {how}", ""]
    lines += table(
        ["", "score", "95 % interval", "chance"],
        [
            [
                "balanced accuracy",
                scores["balanced_accuracy"],
                _range(scores["balanced_accuracy_ci"]),
                scores["chance"],
            ],
            ["AUC", scores["auc"], _range(scores["auc_ci"]), 0.5],
            ["accuracy", scores["accuracy"], "", max(map(sum, scores["confusion"])) / scores["n"]],
        ],
    )
    confusion = [[name, *row] for name, row in zip(scores["classes"], scores["confusion"], strict=True)]
    lines += ["", *table(["true \\ decided", *scores["classes"]], confusion)]
    people, folds = scores["people"], scores["folds"]
    for heading, rows in (("person", people), ("fold", folds * (folds != people))):
        if len(rows) > 1:
            cells = [[row["name"], row["n"], row["balanced_accuracy"], row["auc"]] for row in rows]
            lines += ["", *table([heading, "windows", "balanced accuracy", "AUC"], cells)]
    if driving := scores.get("driving"):
        lines += ["", *table(_DRIVING, [["alarm", *_driving_cells(driving)]])]
    if scores["auc"] is None:
        lines += [
            "",
            "These recordings hold one class only, so the score is that class's share of right decisions.",
        ]
    elif not scores["above_chance"]:
        lines += ["", "NOT SHOWN TO BE ABOVE CHANCE: the interval reaches down to it."]
    return "\n".join(lines + ["", _SIMULATED] * simulated)


_DRIVING = ["", "episodes caught", "median delay", "false alarms an hour", "alert time in alarm"]


def _driving_cells(driving: dict[str, Any]) -> list[str]:
    delay_s, rate, share = (
        driving[k] for k in ("median_delay_s", "false_alarms_per_hour", "alert_time_in_alarm")
    )
    return [
        f"{driving['caught']} of {driving['episodes']}",
        "-" if delay_s is None else f"{delay_s:.1f} s",
        "-" if rate is None else f"{rate:.1f} ({driving['false_alarms']} in {driving['alert_hours']:.2f} h)",
        "-" if share is None else f"{share:.1%}",
    ]


def describe_comparison(result: dict[str, Any]) -> str:
    rows = result["methods"]
    lines = [f"Scored the same {rows[0]['n']} windows, {_SPLITS[result['split']]}", ""]
    lines += table(
        [
            "method",
            "balanced accuracy",
            "95 % interval",
            "AUC",
            f"less {result['baseline']}",
            "95 % interval",
            "fit (s)",
        ],
        [
            [
                row["name"] + " (calibrated)" * row["calibrated"],
                row["balanced_accuracy"],
                _range(row["balanced_accuracy_ci"]),
                row["auc"],
                *(
                    ("", "")
                    if row["name"] == result["baseline"]
                    else (f"{row['difference']:+.3f}", _range(row["difference_ci"], "+"))
                ),
                f"{row['fit_s']:.1f}",
            ]
            for row in rows
        ]
        + [["chance", rows[0]["chance"], "", 0.5, "", "", ""]],
    )
    if alarms := [[row["name"], *_driving_cells(row["driving"])] for row in rows if "driving" in row]:
        lines += ["", *table(_DRIVING, alarms)]
    for source, of_reducer in result.get("paper", {}).items():
        members = [
            *dict.fromkeys(m for row in of_reducer.values() for m in row if m != "ensemble"),
            "ensemble",
        ]
        cells = [[reducer.upper(), *map(row.get, members)] for reducer, row in of_reducer.items()]
        lines += [
            "",
            f"Balanced accuracy of single {source} and of their vote",
            *table(["reducer", *members], cells),
        ]
    for failure in result["failed"]:
        lines += ["", f"{failure['name']} could not be fitted {failure['error']}"]
    return "\n".join(lines + ["", _SIMULATED] * result["simulated"])


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[str]:
    """Names to the left, figures to the right."""
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells
    ]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    return "-" if value is None else "".join(c if c.isprintable() else "?" for c in str(value))


def _range(ends: Sequence[float] | None, sign: str = "") -> str:
    return f"{ends[0]:{sign}.3f} to {ends[1]:{sign}.3f}" if ends else "-"
