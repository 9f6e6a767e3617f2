"""What counts as one piece of evidence. Every decision here is right, so only the design can forbid a claim."""

from dataclasses import replace

import numpy as np
import pytest

from trainer.data.dataset import Dataset, Session, hold
from trainer.methods.variants import Variant
from trainer.validation.folds import pooled, run_fold
from trainer.validation.scores import score
from trainer.validation.splits import choose_split, make_folds
from trainer.validation.text import describe_scores

RATE_HZ, WINDOW = 10.0, 20


class Oracle(Variant):
    """Reads the class from the samples, which hold it."""

    exportable, converged_, lead_s, model_ = False, True, 0.0, None
    kind = property(lambda self: self)

    def view(self, dataset):
        return dataset

    def fit(self, dataset):
        return self

    def named_classes(self):
        return ["a", "b"]

    def predict_proba(self, windows):
        return np.eye(2)[windows[:, 0, -1]]


def recording(*runs, person=""):
    """From (class, windows) pairs."""
    labels = np.repeat(*np.transpose(runs))
    ends, load = WINDOW * np.arange(1, len(labels) + 1), hold(np.repeat(labels, WINDOW)[None])
    return Session("", person, ends, labels, (), "", load, int(ends[-1]))


def scored(sessions, kind="states", split=None, personal=False):
    sessions = tuple(replace(session, name=str(number)) for number, session in enumerate(sessions))
    dataset = Dataset(sessions, ("Oz",), RATE_HZ, ("a", "b"), WINDOW / RATE_HZ, kind)
    folds = make_folds(dataset, choose_split(dataset, split), personal=personal)
    scores = score(pooled(run_fold(Oracle("", ""), fold) for fold in folds), dataset.classes)
    assert (scores["balanced_accuracy"], scores["n"]) == (1, len(dataset.labels))
    return scores


def files(of_a, of_b, people=None):
    labels = [0] * of_a + [1] * of_b
    return [recording((k, 300), person=people[n] if people else "") for n, k in enumerate(labels)]


def alternating(blocks, windows=10, person=""):
    return recording(*[(number % 2, windows) for number in range(blocks)], person=person)


@pytest.mark.parametrize(
    ("sessions", "options", "advice"),
    [
        (files(1, 1), {}, "4 separate recordings of each class: record 3 more of a and 3 more of b"),
        (files(6, 3), {}, "record 1 more of b."),
        (files(4, 4), {"split": "blocks"}, "use --split recording"),
        (files(4, 4, "ppqqrrss"), {}, "4 separate people of each class: record 2 more of a and 2 more of b"),
        (files(8, 8, "ppqqrrssttuuvvww"), {"split": "recording"}, "use --split subject"),
        ([alternating(4, 300)], {}, "4 separate blocks of each class: record 2 more of a"),
        ([alternating(2, 40)], {"kind": "trials"}, "keep trials in the order of their recording"),
        ([recording((0, 200), *[(k, 10) for k in (1, 0) * 3], (1, 10))], {}, "add a recording"),
        ([recording((0, 100), *[(k, 1) for k in (1, 0) * 3], (1, 100))], {}, "more of b"),
    ],
)
def test_too_few_units_claim_nothing_and_say_what_would_do(sessions, options, advice):
    scores = scored(sessions, **options)
    assert advice in scores["too_few"]
    assert (scores["above_chance"], scores["balanced_accuracy_ci"], scores["auc_ci"]) == (
        False,
        [0, 1],
        [0, 1],
    )
    assert "NOTHING CAN BE CLAIMED" in describe_scores(scores)


@pytest.mark.parametrize(
    ("sessions", "options", "over", "units"),
    [
        (files(4, 4), {}, "recordings", 4),
        (files(4, 4, "pqrspqrs"), {}, "recordings", 4),
        (files(5, 5, "pqrstpqrst"), {}, "people", 5),
        (files(8, 8, "ppqqrrssttuuvvww"), {}, "people", 4),
        ([alternating(8)], {}, "blocks", 4),
        ([alternating(14)], {}, "blocks", 7),
        ([alternating(4), alternating(4)], {}, "blocks", 4),
        ([alternating(24, 3)], {"kind": "trials"}, "blocks", 12),
        ([alternating(24, 1)], {"kind": "trials"}, "windows", 12),
    ],
)
def test_following_the_advice_allows_a_claim(sessions, options, over, units):
    scores = scored(sessions, **options)
    assert (scores["above_chance"], scores["too_few"]) == (True, None)
    assert (scores["interval_over"], scores["units"]) == (over, {"a": units, "b": units})


def test_longer_recordings_are_no_more_evidence_than_their_number():
    # Wilson's lower limit for n right answers of n is n / (n + 1.96²).
    assert scored(files(4, 4))["balanced_accuracy_ci"][0] == pytest.approx(8 / (8 + 1.96**2), abs=1e-3)


def test_only_folds_that_share_training_data_widen_the_interval():
    sessions = [alternating(4, 1, person) for person in "pqrst" * 2]
    shared, apart = (scored(sessions, "trials", "recording", personal) for personal in (False, True))
    assert apart["balanced_accuracy_ci"][0] == pytest.approx(40 / (40 + 1.96**2), abs=1e-3)
    assert shared["balanced_accuracy_ci"][0] == pytest.approx(40 / (40 + (1.25 * 1.96) ** 2), abs=1e-3)
