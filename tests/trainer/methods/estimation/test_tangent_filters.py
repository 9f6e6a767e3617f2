import numpy as np
import pytest
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from trainer.ica.whitening import inverse_root
from trainer.methods.estimation import tangent_filters as tangent
from trainer.methods.estimation.tangent_filters import covariances


def fit_tangent_filters(covs, y, count=8):
    whiten = inverse_root(tangent.typical_covariance(covs))
    weights = tangent.tangent_weights(tangent.tangents(covs, whiten), y)
    return tangent.centred(*tangent.to_filters(weights, whiten, count), covs, y)


def mixed(classes, count=120, channels=8, seed=0):
    """Source `k` is weaker in class `k`."""
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(channels, channels)) + 2 * np.eye(channels)
    y = np.arange(count) % classes
    sources = rng.normal(size=(count, channels, 200))
    sources[np.arange(count), y] *= 0.7
    return mixing @ sources, y, mixing


def test_scores_follow_pyriemann_on_unseen_epochs():
    x, y, _ = mixed(2)
    covs = covariances(x)
    peer = make_pipeline(TangentSpace(), LogisticRegression()).fit(covs[:60], y[:60])
    ours = np.diff(fit_tangent_filters(covs[:60], y[:60])(covs[60:]))[:, 0]
    assert np.corrcoef(ours, peer.decision_function(covs[60:]))[0, 1] > 0.99


def test_the_strongest_filters_unmix_the_planted_sources():
    x, y, mixing = mixed(2)
    gains = np.abs(fit_tangent_filters(covariances(x), y, count=2).filters @ mixing)
    assert set(gains.argmax(axis=1)) == {0, 1}
    assert (gains.max(axis=1) / np.linalg.norm(gains, axis=1)).min() > 0.97


@pytest.mark.parametrize("classes", [2, 4])
def test_average_referenced_data_with_a_flat_channel(classes):
    x, y, _ = mixed(classes)
    x = np.concatenate([x - x.mean(axis=1, keepdims=True), 0 * x[:, :1]], axis=1)
    covs = covariances(x)
    scores = fit_tangent_filters(covs[:60], y[:60], count=20)
    assert (scores(covs[60:]).argmax(axis=1) == y[60:]).mean() > 0.9
