import numpy as np
import pytest
from sklearn.datasets import make_blobs
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC, NuSVC

from trainer.methods.fitting.svm import feasible_nus, fit_linear_nu, fit_rbf
from trainer.methods.rice.elimination import Trace, consistency


@pytest.mark.parametrize("classes", [2, 3])
def test_kernel_stage_gives_scikit_learns_scores(classes):
    features, labels = make_blobs([30, 15, 20][:classes], 3, cluster_std=4, random_state=0)
    peer = OneVsRestClassifier(SVC(C=3, gamma=0.1, class_weight="balanced")).fit(features, labels)
    scores = fit_rbf(features, labels, 0.1, 3).apply(features[:, None], None)[:, 0]
    np.testing.assert_allclose(
        scores if classes > 2 else scores[:, 1], peer.decision_function(features), atol=0.01
    )


def test_linear_weights_point_the_way_of_scikit_learns():
    features, labels = make_blobs(60, 5, centers=2, cluster_std=6, random_state=0)
    weights, _ = fit_linear_nu(features, labels, 0.5)
    peer = NuSVC(nu=0.5, kernel="linear").fit(features, labels).coef_[0]
    assert np.corrcoef(weights[:, 1], peer)[0, 1] > 0.9999


def test_features_that_say_nothing_give_no_opinion():
    weights, bias = fit_linear_nu(np.zeros((10, 2)), np.arange(10) % 2, 0.3)
    assert not weights.any() and not bias.any()


def test_infeasible_nus_are_skipped():
    assert feasible_nus(np.repeat([0, 1], [80, 20]), [0.1, 0.3, 0.4, 0.9]) == [0.1, 0.3]
    assert feasible_nus(np.repeat([0, 1], [98, 2]), [0.1, 0.3]) == [0.02]


def test_two_standard_error_rule():
    trace = Trace(np.array([0.4, 0.19, 0.16, 0.1, 0.12]), np.array([0.09, 0.07, 0.06, 0.05, 0.05]), [])
    assert [trace.fewest(tolerance) for tolerance in (2, 1.5, 0)] == [2, 3, 4]


def test_consistency_ignores_sign_and_order_but_not_another_source():
    maps = np.random.default_rng(0).normal(size=(4, 500))
    assert consistency([maps, -3 * maps[[1, 0, 3, 2]], maps]) == pytest.approx(1)
    assert consistency([maps, maps[[0, 2, 1, 3]]]) == pytest.approx(0.5, abs=0.06)
