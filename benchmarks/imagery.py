"""Every task method on left and right hand imagery (eegmmidb), with and without ICA, beside the usual peers.

Each person's model is fitted on two runs and streamed through the third. The last column is the CPU time of
one fit on the first person's three runs, on one thread.
"""

import argparse
import json
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.data import folder
from trainer.compare import compare
from trainer.data.dataset import Dataset
from trainer.data.loading import load_dataset
from trainer.methods.variants import parse_variant, shared_settings
from trainer.recipes.recipe import Recipe
from trainer.validation.text import table

RECIPE = Recipe(
    events="T1=left,T2=right", window="0.5:3.5", band="8:30", subject=r"(S\d+)R", split="recording"
)
BASELINES = ("csp-lda", "csp-lda:sensorimotor=true", "ts-lr", "ts-lr:sensorimotor=true")
WITH_AND_WITHOUT_ICA = ("gica", "gica:matrix=per-class", "mgica", "cica", "rice", "pnn")
METHODS = (
    "auto",
    "auto:prior=none",
    *(name + ending for name in WITH_AND_WITHOUT_ICA for ending in ("", ":ica=none")),
    "cica:classifier=threshold",
    "cica:feature=components",
    "cica:feature=log-power",
    "rice:feature=log-power",
    "psd-svm:ica=fastica-tanh",
    "psd-svm:ica=none",
)


def load(recordings: Path, device: str | None = None) -> Dataset:
    runs = sorted(path for run in ("04", "08", "12") for path in recordings.rglob(f"S*R{run}.edf"))
    return load_dataset(runs, Recipe(**vars(RECIPE) | {"device": device}))


def scores(dataset: Dataset, methods: Sequence[str], jobs: int | None = None) -> dict:
    return compare(dataset, RECIPE, [*methods, *BASELINES], baselines=False, jobs=jobs)


def fit_seconds(dataset: Dataset, name: str) -> float:
    variant = parse_variant(name).over(shared_settings(RECIPE))
    one_person = dataset.subset(next(iter(dataset.people.values())))
    variant.build()  # imports are not training
    started = time.process_time()
    variant.fit(one_person)
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=METHODS, metavar="METHOD")
    parser.add_argument("--recordings", type=Path, help="a folder of eegmmidb files, if not the usual one")
    parser.add_argument("--device", help="keep to this amplifier's electrodes and rate, such as cyton")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    dataset = load(options.recordings or folder() / "eegmmidb", options.device)
    result = scores(dataset, options.methods, options.jobs)
    for row in result["methods"]:
        row["three_runs_fit_s"] = round(fit_seconds(dataset, row["name"]), 2)
    if options.json:
        print(json.dumps(result))
        return
    header = [
        "method",
        "balanced accuracy",
        "95 % interval",
        "AUC",
        "less the best peer",
        "95 % interval",
        "fit (s)",
    ]
    rows = [
        [
            row["name"],
            row["balanced_accuracy"],
            "{:.2f} to {:.2f}".format(*row["balanced_accuracy_ci"]),
            row["auc"],
            f"{row['difference']:+.3f}",
            "{:+.2f} to {:+.2f}".format(*row["difference_ci"]),
            f"{row['three_runs_fit_s']:.1f}",
        ]
        for row in result["methods"]
    ]
    print(
        f"{len(dataset.people)} people, {result['methods'][0]['n']} trials; the best peer is {result['baseline']}"
    )
    print("\n".join(table(header, rows)))
    for failure in result["failed"]:
        print(f"{failure['name']} could not be fitted {failure['error']}")


if __name__ == "__main__":
    main()
