"""cica, rice and pnn where there are enough trials: BCI Competition 2003, data set IV.

Each method is fitted on the 316 training epochs and streamed through the 100 test epochs: once with its default
settings, and once with the band, reference and electrodes that Chiappa and Barber used on these data.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.data import folder
from benchmarks.gica_table import BAND_HZ, ELECTRODES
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
PREPARED = {"band": BAND_HZ, "average_reference": True, "electrodes": ELECTRODES}


def scores(data: Path, methods: Sequence[str], **settings: Any) -> dict[str, dict[str, Any]]:
    with np.load(data / "bci2003_iv" / "bci2003_iv.npz") as stored:
        rate_hz, channels = float(stored["sfreq"]), stored["ch_names"].tolist()
        sides = [
            from_epochs(stored[f"x_{p}"], stored[f"y_{p}"], rate_hz, channels) for p in ("train", "test")
        ]
    fold = Fold("the test epochs", *sides)
    variants = {name: parse_variant(name).over(settings) for name in methods}
    return {name: score(pooled([run_fold(one, fold)]), fold.test.classes) for name, one in variants.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=METHODS, metavar="METHOD")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    found = {
        "defaults": scores(folder(), options.methods),
        "prepared": scores(folder(), options.methods, **PREPARED),
    }
    rows = [
        [name, *(column[name]["balanced_accuracy"] for column in found.values())] for name in options.methods
    ]
    header = ["balanced accuracy", *found]
    print(json.dumps(found) if options.json else "\n".join(table(header, rows)))


if __name__ == "__main__":
    main()
