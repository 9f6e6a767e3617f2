import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics

from trainer.validation.intervals import Bootstrap
from trainer.validation.predictions import Predictions
from trainer.validation.scores import score


def predictions(truth, probabilities, people=None):
    nobody = np.full(len(truth), "")
    people = nobody if people is None else people.astype(str)
    trials = np.arange(len(truth))
    return Predictions(
        np.array(truth), np.array(probabilities, float), people, nobody, people, trials, trials
    )


def test_scores_are_scikit_learns_and_skip_the_warm_up():
    random = np.random.default_rng(0)
    truth = random.choice(3, 300, p=[0.6, 0.3, 0.1])
    p = random.dirichlet([1, 1, 1], 300) * 0.8 + 0.2 * np.eye(3)[truth]
    p[:10] = np.nan
    scores = score(predictions(truth, p), "abc")
    truth, p = truth[10:], p[10:]
    assert (scores["n"], scores["unscored"], scores["chance"]) == (290, 10, 0.3333)
    assert scores["accuracy"] == pytest.approx(metrics.accuracy_score(truth, p.argmax(1)), abs=1e-4)
    assert scores["balanced_accuracy"] == pytest.approx(
        metrics.balanced_accuracy_score(truth, p.argmax(1)), abs=1e-4
    )
    assert scores["auc"] == pytest.approx(metrics.roc_auc_score(truth, p, multi_class="ovr"), abs=1e-4)
    assert np.mean(scores["auc_ci"]) == pytest.approx(scores["auc"], abs=0.01)
    assert scores["confusion"] == metrics.confusion_matrix(truth, p.argmax(1)).tolist()


def test_a_few_right_answers_do_not_prove_much():
    scores = score(predictions([0, 1], np.eye(2)), "ab")
    assert scores["balanced_accuracy"] == 1 and not scores["above_chance"]


def test_one_class_has_no_auc_and_is_still_json():
    scores = json.loads(json.dumps(score(predictions([1] * 9, np.eye(2)[[1] * 9]), "ab"), allow_nan=False))
    assert (scores["accuracy"], scores["auc"], scores["above_chance"]) == (1, None, False)


@pytest.mark.parametrize("people", [1, 8])
def test_intervals_cover_the_truth_even_when_people_differ(people):
    random, covered, widths = np.random.default_rng(0), 0, []
    for _ in range(100):
        truth = np.tile([0, 1], 20 * people)
        skill = np.repeat(random.uniform(0.45, 0.95, people) if people > 1 else 0.7, 40)
        right = random.random(len(truth)) < skill
        made = predictions(truth, np.eye(2)[np.where(right, truth, 1 - truth)], np.arange(len(truth)) // 40)
        low, high = Bootstrap(made).balanced_accuracy_interval(right.mean(), made.probabilities)
        covered += low <= 0.7 <= high
        widths.append(high - low)
    assert covered >= 90 and np.mean(widths) < 0.33


@pytest.mark.parametrize("count", [2, 4, 6])
def test_knowing_only_which_recording_it_is_earns_no_claim(count):
    # Each recording is 80 % one class. The decisions name that class throughout, or else follow the truth.
    recordings = np.repeat(np.arange(count), 200)
    truth = recordings % 2 ^ (np.arange(len(recordings)) % 5 == 0)
    usual = np.where(recordings < 4, recordings % 2, 0)
    for decisions, skilled in ((usual, False), (truth, True)):
        scores = score(replace(predictions(truth, np.eye(2)[decisions]), recordings=recordings), "ab")
        assert scores["balanced_accuracy"] >= 0.7
        assert (scores["above_chance"], scores["auc_ci"][0] > 0.5) == (skilled, skilled)


def test_an_offset_between_people_costs_the_pooled_auc_alone():
    truth, people = np.tile([0, 1], 20), np.arange(40) // 20
    risk = 0.1 + 0.2 * truth + 0.5 * people
    scores = score(predictions(truth, np.c_[1 - risk, risk], people), "ab")
    assert (scores["auc"], scores["within_person"]["auc"]) == (0.75, 1)
