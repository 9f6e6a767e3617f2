from dataclasses import replace

import numpy as np
import onnx
import pytest
from onnx.reference import ReferenceEvaluator
from sklearn.svm import SVC

from edge.model.card import Card
from edge.stages import Affine, BlockFlags, KernelSum, Power, Softmax
from edge.stages.pipeline import Pipeline
from edge.streaming import model
from firmware_bridge.support import atomic
from firmware_bridge.support.errors import InputError
from tests.edge.small_models import CYTON, alpha_model, alpha_pipeline, band_pass, made_up_eeg
from trainer.export import export_model, folder, reduction

CARD = Card("test", ("alert", "drowsy"), CYTON, 250.0)
CHECKS = [made_up_eeg(8, 6, alpha_uv=alpha_uv) for alpha_uv in (0, 14, 40)]


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


def outputs(stage, points):
    return stage.apply(points[:, None], BlockFlags(np.zeros(0), np.zeros(0)))[:, 0]


def test_the_same_pipeline_gives_the_same_bytes(tmp_path):
    assert contents(alpha_model(tmp_path / "a").path) == contents(alpha_model(tmp_path / "b").path)


@pytest.mark.parametrize("name", ["hard-vote", "svm", "mixture", "pnn", "tracking"])
def test_the_graph_is_standard_onnx_that_another_runtime_can_run(small, name):
    graph = onnx.load_from_string(small[name].files["graph.onnx"])
    onnx.checker.check_model(graph, full_check=True)
    assert graph.SerializeToString() == small[name].files["graph.onnx"]
    assert [(opset.domain, opset.version) for opset in graph.opset_import] == [("", 13)]
    runtime, eeg = ReferenceEvaluator(graph), made_up_eeg(8, 2.6)
    state = np.zeros(graph.graph.input[1].type.tensor_type.shape.dim[0].dim_value)
    expected, expected_ready = small[name].pipeline.run(eeg)
    for index, block in enumerate(np.split(eeg, 13, axis=1)):
        feeds = {"samples_uv": block, "state": state, "valid": np.array([True]), "reset": np.array([False])}
        with np.errstate(divide="ignore"):
            probabilities, ready, state = runtime.run(None, feeds)
        assert ready[0] == expected_ready[index]
        np.testing.assert_allclose(probabilities, expected[index, 0] * ready, atol=1e-7)


@pytest.mark.parametrize(
    ("converter", "kind", "message"),
    [("write_graph", RuntimeError, "ONNX graph"), ("quantise", InputError, "fixed-point")],
)
def test_a_silently_wrong_converter_is_caught_and_the_old_model_stays(
    tmp_path, monkeypatch, converter, kind, message
):
    before, honest = contents(alpha_model(tmp_path / "m").path), getattr(folder, converter)
    wrong = {"score.bias": alpha_pipeline().stage("score").bias + np.array([0.5, 0])}
    monkeypatch.setattr(folder, converter, lambda pipeline, more: honest(pipeline.with_tensors(wrong), more))
    with pytest.raises(kind, match=message):
        export_model(tmp_path / "m", alpha_pipeline(), CARD, CHECKS)
    assert contents(tmp_path / "m") == before


def test_a_model_whose_every_decision_is_a_tie_is_refused(tmp_path):
    score = alpha_pipeline().stage("score")
    blind = alpha_pipeline().with_tensors({"score.weights": 0 * score.weights, "score.bias": 0 * score.bias})
    with pytest.raises(InputError, match="same probability"):
        export_model(tmp_path / "m", blind, CARD, CHECKS)
    assert not (tmp_path / "m").exists()


def test_an_interruption_while_writing_leaves_the_old_model_and_no_litter(tmp_path, monkeypatch):
    before, write = contents(alpha_model(tmp_path / "m").path), atomic.write_bytes

    def interrupted(path, data):
        if path.name == "selftest.npz":
            raise KeyboardInterrupt
        write(path, data)

    monkeypatch.setattr(atomic, "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        alpha_model(tmp_path / "m", long_s=5)
    assert contents(tmp_path / "m") == before and [path.name for path in tmp_path.iterdir()] == ["m"]


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_model_is_replaced_but_nothing_else_is(tmp_path, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
    first = alpha_model(tmp_path / "m")
    assert alpha_model(tmp_path / "m", long_s=5).digest == model.load(tmp_path / "m").digest != first.digest
    assert [path.name for path in tmp_path.iterdir()] == ["m"]
    (tmp_path / "m" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt"):
        alpha_model(tmp_path / "m")


def test_a_score_that_is_nan_is_stored_as_null(tmp_path):
    card = replace(CARD, scores={"auc": np.float64("nan"), "n": np.int64(3)})
    assert export_model(tmp_path / "m", alpha_pipeline(), card, CHECKS).card.scores == {"auc": None, "n": 3}


def test_an_electrode_pop_in_the_checks_does_not_coarsen_the_integers(tmp_path):
    popped = CHECKS[0].copy()
    popped[0, 1400:] += 180_000
    exported = export_model(tmp_path / "m", alpha_pipeline(), CARD, [popped, *CHECKS * 3])
    clean = made_up_eeg(8, 4, alpha_uv=14, seed=4)
    found = [d.p["drowsy"] for d in exported.stream(engine="fixed").push(clean) if d.p]
    expected, ready = exported.pipeline.run(clean)
    np.testing.assert_allclose(found, expected[ready, 0, 1], atol=1e-3)


def test_a_one_dimensional_svm_shrinks_without_changing():
    random = np.random.default_rng(0)
    labels = np.arange(1500) % 2
    svm = SVC(gamma=0.5).fit(random.normal(labels)[:, None], labels)
    stage = KernelSum(svm.support_vectors_[None], [0.5], svm.dual_coef_.T[None], svm.intercept_[None])
    smaller, grid = reduction.reduced(stage, lossy=False), np.linspace(-8, 8, 400)[:, None]
    assert smaller.centres.shape[1] < 40 < 600 < stage.centres.shape[1]
    np.testing.assert_allclose(outputs(smaller, grid)[:, 0], svm.decision_function(grid), atol=0.02)


@pytest.mark.parametrize("normalise", [False, True])
def test_a_large_kernel_machine_is_bounded_and_the_loss_is_measured(tmp_path, monkeypatch, normalise):
    monkeypatch.setattr(reduction, "BUDGET", 8 * 40)
    front, classes = (
        [band_pass(8, 12, 250), Power(blocks=5)],
        [made_up_eeg(8, 40, alpha_uv=a) for a in (0, 12)],
    )
    features = np.vstack([Pipeline(8, 50, front).run(eeg)[0][10:, :, 0] for eeg in classes])
    one_hot = np.repeat(np.eye(2), 190, axis=0)
    back = [KernelSum(features[None], [0.2], one_hot[None], np.zeros((1, 2)), normalise)]
    back += [] if normalise else [Affine.dense(np.eye(2) / 20, np.zeros(2)), Softmax()]
    exported = export_model(tmp_path / "m", Pipeline(8, 50, front + back, settle=2), CARD, classes)
    measured = exported.card.export["reduction"]
    assert measured["centres_before"] == 380 and measured["centres_after"] <= 40
    assert measured["agreement"]["same_label"] > 0.98 and measured["agreement"]["max_error"] > 0
