import numpy as np
import pytest
from sklearn.datasets import make_blobs
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC, NuSVC

from edge.model.card import Card
from edge.stages import Affine, Power, Softmax
from edge.stages.pipeline import Pipeline
from firmware_bridge.support.errors import InputError
from tests.edge.small_models import CYTON, band_pass, made_up_eeg
from trainer.export import export_model
from trainer.methods.estimation.held_out import Calibration
from trainer.methods.estimation.svm import feasible_nus, fit_best_rbf, fit_linear_nu, fit_rbf
from trainer.methods.psd_svm import standard_scale
from trainer.methods.rice.elimination import Trace, consistency


@pytest.mark.parametrize("classes", [2, 3])
def test_kernel_stage_gives_scikit_learns_scores(classes):
    features, labels = make_blobs([30, 15, 20][:classes], 3, cluster_std=4, random_state=0)
    peer = OneVsRestClassifier(SVC(C=3, gamma=0.1, class_weight="balanced")).fit(features, labels)
    scores = fit_rbf(features, labels, 0.1, 3).apply(features[:, None], None)[:, 0]
    np.testing.assert_allclose(
        scores if classes > 2 else scores[:, 1], peer.decision_function(features), atol=0.01
    )


def test_a_machine_that_integers_cannot_hold_gives_way_to_the_next_best(tmp_path):
    rows, labels = len(CYTON), np.arange(400) % 2
    epochs = made_up_eeg(rows, 400).reshape(rows, 400, -1).transpose(1, 0, 2).copy()
    epochs[labels == 1, 0] *= 1.1
    front = [band_pass(8, 30, 250), Power(blocks=4)]
    values = Pipeline(rows, 50, front).run_epochs(epochs)
    mean, scale = standard_scale(values)
    features = ((values - mean) / scale)[..., 0]

    def export(*settings):
        calibrations = {setting: Calibration(1.5, loss) for loss, setting in enumerate(settings)}
        stages = [
            *front,
            Affine.normalise(mean, scale),
            fit_best_rbf(features, labels, calibrations),
            Softmax(),
        ]
        card = Card("test", ("a", "b"), CYTON, 250.0)
        return export_model(tmp_path / "m", Pipeline(rows, 50, stages, 1), card, list(epochs[:200]))

    with pytest.raises(InputError, match="fixed-point"):
        export((0.1, 100))
    assert export((0.1, 100), (0.3, 3), (3, 1)).pipeline.stages[-2].gamma == 0.3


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
