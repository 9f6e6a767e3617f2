"""The real drivers of `benchmarks.drivers` again, with settings chosen on the training drivers alone.

For each driver, every candidate is scored by leaving out each of the other nine in turn. The best is fitted on
all nine and scored on the tenth. The members are the two channels' spectra (`tangent=false`), whose features do
not depend on the training set, so the recordings are filtered once for all 330 fits.
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks.across_people import mean_and_error
from benchmarks.drivers import RATE_HZ, load_drives
from edge.stages import BlockFlags, RunningMean, Softmax
from trainer.data.dataset import Dataset
from trainer.methods.ensemble.classifiers import Member, fit_classifiers
from trainer.methods.ensemble.features import FeatureExtractor
from trainer.methods.ensemble.windows import choose_windows, subtract_baselines

CALIBRATION_S = 180  # at the start of each drive; never scored
EXTRACTOR = FeatureExtractor(RATE_HZ, (1.0, 30.0), hop=32, blocks=8, settle=2, cut_epochs=False)
BINS = len(EXTRACTOR.frequencies_hz)
MEMBERS = [Member(name, "lda", row * BINS + np.arange(BINS), 0.5) for row, name in enumerate(("O1", "O2"))]


@dataclass(frozen=True)
class Candidate:
    long_s: float
    long_share: float
    calibrated: bool

    def __str__(self) -> str:
        return f"long_s={self.long_s}, long_share={self.long_share}" + ", calibrated" * self.calibrated


# Fixed before any of them was scored.
SMOOTHINGS = ((90, 0.5), (90, 1.0), (300, 1.0))
CANDIDATES = [
    Candidate(*smoothing, calibrated) for smoothing, calibrated in product(SMOOTHINGS, (False, True))
]


class Features:
    """Every labelled window's smoothed spectra, and each drive's baseline."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.spectra: dict[tuple[str, float, float], np.ndarray] = {}
        self.baselines: dict[str, np.ndarray] = {}
        for session in dataset.sessions:
            blocks = EXTRACTOR.read(session)
            x = blocks.through(EXTRACTOR.spectra(np.eye(2))).reshape(len(blocks.signal), 1, -1)
            first = CALIBRATION_S * RATE_HZ // EXTRACTOR.hop
            self.baselines[session.name] = x[:first][blocks.clock.ready[:first], 0].mean(axis=0)
            for long_s, share in SMOOTHINGS:
                mean = RunningMean(round(long_s / 2 * RATE_HZ / EXTRACTOR.hop), share)
                self.spectra[session.name, long_s, share] = mean.apply(x, blocks.clock)[blocks.last, 0]

    def aucs(self, candidate: Candidate, left_out: tuple[str, ...]) -> list[float]:
        """The AUC of each driver in `left_out`, from a fit on all the others."""
        train = self.dataset.subset(s for s in self.dataset.sessions if s.person not in left_out)
        windows, smoothing = choose_windows(train, EXTRACTOR), (candidate.long_s, candidate.long_share)
        x = np.vstack(
            [
                self.spectra[session.name, *smoothing][windows.index[windows.session == number]]
                for number, session in enumerate(train.sessions)
            ]
        )
        kept = subtract_baselines([x], windows, 0) if candidate.calibrated else np.ones(len(x), bool)
        subsets, gain = [subset[kept] for subset in windows.subsets()], np.full(2 * BINS, 0.5 / BINS)
        classifiers = fit_classifiers(
            [x[kept]] * len(subsets), windows.labels[kept], subsets, MEMBERS, 1, gain
        )
        found = []
        for person in left_out:
            rows, truth = [], []
            for session in self.dataset.people[person]:
                later = session.ends > (CALIBRATION_S + self.dataset.window_s) * RATE_HZ
                baseline = candidate.calibrated * self.baselines[session.name]
                rows.append(self.spectra[session.name, *smoothing][later] - baseline)
                truth.append(session.labels[later])
            p = np.vstack(rows)[:, None]
            clock = BlockFlags(reset=np.zeros(len(p), bool), ready=np.ones(len(p), bool))
            for stage in (classifiers.reducer, classifiers.svm, Softmax()):
                p = stage.apply(p, clock)
            found.append(roc_auc_score(np.concatenate(truth), p[:, :, 1] @ classifiers.vote.weights))
        return found


def main() -> None:
    features = Features(load_drives())
    people = list(features.dataset.people)
    # [candidate, the driver being tested, the driver scored]: the diagonal is the test, the rest is inner.
    aucs = np.empty((len(CANDIDATES), len(people), len(people)))
    for table, candidate in zip(aucs, CANDIDATES, strict=True):
        for a, person in enumerate(people):
            (table[a, a],) = features.aucs(candidate, (person,))
        for a, b in combinations(range(len(people)), 2):
            table[b, a], table[a, b] = features.aucs(candidate, (people[a], people[b]))
    tests = aucs.diagonal(axis1=1, axis2=2)
    chosen = (aucs.sum(axis=2) - tests).argmax(axis=0)
    nested = tests[chosen, np.arange(len(people))]
    print("| driver | chosen on the other nine | AUC |\n|---|---|---|")
    for person, index, auc in zip(people, chosen, nested, strict=True):
        print(f"| {person} | {CANDIDATES[index]} | {auc:.2f} |")
    print(f"| mean | | {mean_and_error(nested)} |")
    print("\nEach candidate throughout; picking one of these rows would be tuning on the test:\n")
    for candidate, row in zip(CANDIDATES, tests, strict=True):
        print(f"{candidate}: {mean_and_error(row)}")


if __name__ == "__main__":
    main()
