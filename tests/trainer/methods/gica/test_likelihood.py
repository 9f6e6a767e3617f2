import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gennorm

from trainer.methods.gica.classifier import fit_mixtures, fit_per_class, fit_shared, log_likelihoods
from trainer.methods.gica.likelihood import SourceModel, fit_lbfgs, group_of, objective


def draw(rng, mixing, alphas, count, scales=1.0):
    sources = gennorm.rvs(np.array(alphas)[:, None], size=(count, len(alphas), 100), random_state=rng)
    return mixing @ (np.reshape(scales, (-1, 1)) * sources)


@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(1, 3))
def test_gradient_matches_finite_differences(seed, size, classes):
    rng = np.random.default_rng(seed)
    groups = [group_of(rng.laplace(size=(4, size, 20)), rng.uniform(0.1, 1, 4)) for _ in range(classes)]
    matrix = np.eye(size) + 0.2 * rng.normal(size=(size, size))
    point = np.concatenate([matrix.ravel(), rng.uniform(1.1, 3.5, classes * size)])
    steps = 1e-6 * np.eye(len(point))
    numeric = [(objective(point + s, groups)[0] - objective(point - s, groups)[0]) / 2e-6 for s in steps]
    np.testing.assert_allclose(objective(point, groups)[1], numeric, atol=1e-5)


def test_likelihood_is_scipys_generalised_normal():
    rng = np.random.default_rng(0)
    model, windows = SourceModel(rng.normal(size=(3, 3)), np.array([0.8, 2, 3])), rng.normal(size=(5, 3, 40))
    expected = gennorm.logpdf(model.matrix @ windows, model.alpha[:, None]).sum(axis=1).mean(axis=1)
    np.testing.assert_allclose(
        model.log_likelihood(windows), expected + np.log(abs(np.linalg.det(model.matrix)))
    )


def test_objective_is_the_likelihood_at_the_best_scales():
    windows = np.random.default_rng(0).laplace(size=(10, 2, 50))
    groups = [group_of(windows)]
    ((model,),), _ = fit_lbfgs(groups, SourceModel.start(2), [3])
    best = model.log_likelihood(windows).mean()
    assert -objective(np.append(model.matrix, model.alpha), groups)[0] == pytest.approx(best, abs=1e-4)
    for factor in (0.95, 1.05):
        assert SourceModel(factor * model.matrix, model.alpha).log_likelihood(windows).mean() < best


def test_shared_fit_recovers_the_mixing_and_each_class_shapes():
    rng = np.random.default_rng(0)
    mixing, alphas = np.eye(3) + 0.3 * rng.normal(size=(3, 3)), [[1, 1.3, 3], [3, 1.3, 1]]
    windows = np.concatenate([draw(rng, mixing, own, 60) for own in alphas])
    classifier, converged = fit_shared(windows, np.repeat([0, 1], 60))
    assert converged
    for mixture, own in zip(classifier, alphas, strict=True):
        product = np.abs(mixture.members[0].matrix @ mixing)
        order = product.argmax(axis=0)
        np.testing.assert_allclose(product[order], np.eye(3), atol=0.12)
        np.testing.assert_allclose(mixture.members[0].alpha[order], own, rtol=0.12)
    assert not fit_shared(windows, np.repeat([0, 1], 60), iterations=2)[1]


def test_a_matrix_for_each_class_sees_what_covariance_cannot():
    rng = np.random.default_rng(0)
    turned = np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    windows = np.concatenate([draw(rng, mixing, [1, 1], 60) for mixing in (np.eye(2), turned)])
    labels = np.repeat([0, 1], 60)
    classifier = fit_per_class(windows[::2], labels[::2], [30])[30]
    assert np.mean(log_likelihoods(classifier, windows[1::2]).argmax(axis=1) == labels[1::2]) > 0.95


@pytest.mark.parametrize("seed", range(4))
def test_mixture_finds_two_planted_regimes(seed):
    rng = np.random.default_rng(seed)
    windows = np.concatenate(
        [draw(rng, np.eye(4) + 0.4 * rng.normal(size=(4, 4)), [1] * 4, n) for n in (25, 15)]
    )
    (mixture,) = fit_mixtures(windows / windows.std(), np.zeros(40, int), [2], [4], seed)[2, 4]
    winners = mixture.responsibilities(windows / windows.std()).argmax(axis=1)
    assert list(winners == winners[0]) == [True] * 25 + [False] * 15
    assert sorted(mixture.priors) == pytest.approx([15 / 40, 25 / 40], abs=0.01)


def test_without_unmixing_the_matrices_stay_diagonal():
    rng = np.random.default_rng(0)
    windows, labels = draw(rng, rng.normal(size=(3, 3)), [1, 1, 1], 20), np.arange(20) % 2
    for mixture in fit_mixtures(windows, labels, [2], [2], unmix=False)[2, 2]:
        assert all(np.count_nonzero(member.matrix) == 3 for member in mixture.members)
