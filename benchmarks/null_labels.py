"""How often training claims "above chance" for labels that mean nothing.

Recordings of people at rest (eegmat) are labelled at random: by person, by file (wholly or mostly), by block or by
trial. Each draw is then split, fitted and scored as `icaedge train` would. A sound interval claims something in at
most 5 % of draws.
"""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import softmax

from benchmarks.data import folder
from trainer.data.dataset import Dataset, Session
from trainer.data.loading import load_dataset
from trainer.methods.baselines import LibraryMethod
from trainer.methods.variants import Variant, parse_variant
from trainer.recipes.recipe import Recipe
from trainer.validation.folds import pooled, run_fold
from trainer.validation.scores import score
from trainer.validation.splits import choose_split, make_folds
from trainer.validation.text import table

FILE_S = 60
BLOCK_S = 16
TRIALS = 40


class NearestMean(LibraryMethod):
    """The class whose mean log powers are nearest: quick enough for hundreds of draws."""

    def _classify(self, windows: np.ndarray, labels: np.ndarray) -> "NearestMean":
        powers = np.log(windows.var(axis=2))
        self.means_ = np.array([powers[labels == label].mean(axis=0) for label in np.unique(labels)])
        return self

    def _probabilities(self, epochs_uv: np.ndarray) -> np.ndarray:
        powers = np.log(self.filtered(self.band_pass(), epochs_uv).var(axis=2))
        return softmax(-((powers[:, None] - self.means_) ** 2).sum(axis=2), axis=1)


class Quick(Variant):
    kind = NearestMean

    def fit(self, dataset: Dataset) -> LibraryMethod:
        return NearestMean(rate_hz=dataset.rate_hz, channels=dataset.channels).fit_dataset(dataset)


QUICK = Quick("nearest-mean", "nearest-mean")


def rest(data: Path) -> Dataset:
    recipe = Recipe(
        files="*_1.edf=a,*_2.edf=b", subject=r"Subject(\d+)", channels="Fp1,C3,C4,O2", resample=100
    )
    both = load_dataset(sorted((data / "eegmat").glob("*.edf")), recipe)
    return both.subset(session for session in both.sessions if session.labels[0] == 0)


def _dealt(count: int, random: np.random.Generator) -> np.ndarray:
    return random.permutation(count) % 2


def _files(whole: Session, labels: Iterable[int], length: int, window: int) -> list[Session]:
    """The recording's start, cut into one file of `length` samples for each label."""
    files = []
    for file, label in enumerate(labels):
        part = whole.only([(file * length, (file + 1) * length)], window)
        files.append(replace(part, name=f"{part.name} {file}", labels=np.full(len(part.ends), label)))
    return files


def _one_class_each(resting: Dataset, random: np.random.Generator, count: int, files: int) -> Dataset:
    """`count` people, whose first minute is cut into `files` recordings of the person's class."""
    sessions, length = [], round(FILE_S * resting.rate_hz / files)
    for index, label in zip(random.permutation(len(resting.sessions)), _dealt(count, random), strict=False):
        sessions += _files(resting.sessions[index], [label] * files, length, resting.window)
    return resting.subset(sessions)


def by_person(resting: Dataset, random: np.random.Generator) -> Dataset:
    return _one_class_each(resting, random, random.integers(4, 11), files=2)


def by_file(resting: Dataset, random: np.random.Generator) -> Dataset:
    files = _one_class_each(resting, random, random.integers(4, 11), files=1)
    return files.subset(replace(session, person="") for session in files.sessions)


def within_person(resting: Dataset, random: np.random.Generator) -> Dataset:
    """Each person's first two minutes are a file of each class, in either order."""
    sessions, length = [], round(FILE_S * resting.rate_hz)
    for index in random.permutation(len(resting.sessions))[: random.integers(5, 11)]:
        sessions += _files(resting.sessions[index], random.permutation(2), length, resting.window)
    return resting.subset(sessions)


def mostly_by_file(resting: Dataset, random: np.random.Generator) -> Dataset:
    """Trials, of which one in five is not of its recording's class: as in drives that are mostly alert or drowsy."""
    count, sessions = random.integers(2, 9), []
    for index, usual in zip(random.permutation(len(resting.sessions)), _dealt(count, random), strict=False):
        session = resting.sessions[index]
        labels = usual ^ (random.permutation(TRIALS) < TRIALS // 5)
        sessions.append(replace(session, person="", ends=session.ends[1::2][:TRIALS], labels=labels))
    return replace(resting, kind="trials", sessions=tuple(sessions))


def by_block(resting: Dataset, random: np.random.Generator) -> Dataset:
    """One to three recordings, each cut into blocks."""
    sessions = []
    for index in random.permutation(len(resting.sessions))[: random.integers(1, 4)]:
        session = resting.sessions[index]
        blocks = (session.ends - 1) // round(BLOCK_S * resting.rate_hz)
        sessions.append(replace(session, person="", labels=_dealt(blocks[-1] + 1, random)[blocks]))
    return resting.subset(sessions)


def by_trial(resting: Dataset, random: np.random.Generator) -> Dataset:
    session = resting.sessions[random.integers(len(resting.sessions))]
    ends = session.ends[1::2][:TRIALS]
    return replace(
        resting, kind="trials", sessions=(replace(session, ends=ends, labels=_dealt(len(ends), random)),)
    )


DESIGNS: dict[str, Callable[[Dataset, np.random.Generator], Dataset]] = {
    "person": by_person,
    "file": by_file,
    "file-within-person": within_person,
    "mostly-file": mostly_by_file,
    "block": by_block,
    "trial": by_trial,
}


def validated(dataset: Dataset, variant: Variant) -> dict[str, Any]:
    folds = make_folds(dataset, choose_split(dataset))
    return score(pooled(run_fold(variant, fold) for fold in folds), dataset.classes)


def null_scores(resting: Dataset, design: str, variant: Variant, draws: int) -> list[dict[str, Any]]:
    return [
        validated(DESIGNS[design](resting, np.random.default_rng(seed)), variant) for seed in range(draws)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--method", type=parse_variant, default=QUICK, help="default: the nearest mean log power"
    )
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--by", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    options = parser.parse_args()
    resting, rows = rest(folder()), []
    for design in options.by:
        found = null_scores(resting, design, options.method, options.draws)
        enough, claims = sum(not row["too_few"] for row in found), sum(row["above_chance"] for row in found)
        rows.append([design, len(found), enough, claims, max(row["balanced_accuracy"] for row in found)])
    print("\n".join(table(["labelled by", "draws", "with enough units", "claims", "best score"], rows)))


if __name__ == "__main__":
    main()
