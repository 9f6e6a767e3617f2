import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from trainer.methods.estimation.held_out import inner_folds, platt_scaling, pooled, thin


@given(st.lists(st.integers(2, 12), min_size=2, max_size=4), st.integers(0, 6), st.integers(2, 10))
def test_folds_hold_each_window_out_once_and_starve_no_class(sizes, groups, count):
    rng = np.random.default_rng(groups)
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    folds = inner_folds(labels, rng.integers(groups, size=len(labels)) if groups else None, count)
    assert all(set(labels[fit]) == set(labels) and not set(fit) & set(held) for fit, held in folds)
    assert list(pooled([{"index": held} for _, held in folds], folds)["index"]) == list(range(len(labels)))


def test_a_group_is_never_on_both_sides():
    groups = np.repeat(list("abcdefg"), 4)
    for fit, held in inner_folds(np.arange(28) % 2, groups, 3):
        assert not set(groups[fit]) & set(groups[held])


def test_thinning_spares_the_rare_class_and_spans_the_time():
    labels = np.repeat([0, 1], [1000, 10])
    kept = thin(labels, 100)
    assert list(np.bincount(labels[kept])) == [90, 10]
    assert {0, 999} <= set(kept)


def logistic_scores(gain, count=4000):
    rng = np.random.default_rng(0)
    scores = np.column_stack([np.zeros(count), rng.normal(size=count)])
    return scores, (rng.random(count) < expit(gain * scores[:, 1])).astype(int)


def test_calibration_finds_the_true_gain():
    assert platt_scaling(*logistic_scores(2.0)).gain == pytest.approx(2.0, rel=0.1)


def test_scores_that_mislead_stay_near_even_odds():
    assert 0 < platt_scaling(*logistic_scores(-2.0)).gain < 0.2


def test_with_a_floor_one_artefact_does_not_flatten_the_rest():
    scores, labels = logistic_scores(2.0, 200)
    scores[0], labels[0] = (0, 500), 0
    assert platt_scaling(scores, labels).gain < 0.3
    assert platt_scaling(scores, labels, floor=0.02).gain > 1.5
