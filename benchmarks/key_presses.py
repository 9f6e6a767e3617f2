"""cica, rice and pnn where there are enough trials: BCI Competition 2003, data set IV.

Each method is fitted on the 316 training epochs with its default settings, and streamed through the 100 test epochs.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.data import folder
from trainer.data.dataset import from_epochs
from trainer.methods.variants import parse_variant
from trainer.validation.folds import pooled, run_fold
from trainer.validation.scores import score
from trainer.validation.splits import Fold
from trainer.validation.text import table

METHODS = tuple(
    name + ending
    for name in ("rice", "rice:feature=log-power", "cica", "cica:feature=log-power", "pnn")
    for ending in ("", ":ica=none")
)


def scores(data: Path, methods: Sequence[str]) -> dict[str, dict[str, Any]]:
    with np.load(data / "bci2003_iv" / "bci2003_iv.npz") as stored:
        rate_hz, channels = float(stored["sfreq"]), stored["ch_names"].tolist()
        sides = [
            from_epochs(stored[f"x_{p}"], stored[f"y_{p}"], rate_hz, channels) for p in ("train", "test")
        ]
    fold = Fold("the test epochs", *sides)
    return {name: score(pooled([run_fold(parse_variant(name), fold)]), fold.test.classes) for name in methods}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=METHODS, metavar="METHOD")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    found = scores(folder(), options.methods)
    rows = [
        [name, row["balanced_accuracy"], "{:.2f} to {:.2f}".format(*row["balanced_accuracy_ci"]), row["auc"]]
        for name, row in found.items()
    ]
    header = ["method", "balanced accuracy", "95 % interval", "AUC"]
    print(json.dumps(found) if options.json else "\n".join(table(header, rows)))


if __name__ == "__main__":
    main()
