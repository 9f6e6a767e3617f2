import numpy as np
import pytest
from scipy.linalg import eigh
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import f_classif

from trainer.methods.ensemble import reducers


def cosine(a, b):
    return abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)


def two_classes(count=60, features=6):
    random = np.random.default_rng(0)
    labels = np.arange(2 * count) % 2
    x = random.standard_normal((2 * count, features)) @ (
        np.eye(features) + 0.3 * random.random((features,) * 2)
    )
    return x + np.outer(labels, np.eye(features)[2] * 4), labels


def test_pca_is_scikit_learns():
    x, labels = two_classes()
    assert cosine(reducers.pca(x, labels, 1), PCA(1).fit(x).components_) > 1 - 1e-9


def test_lda_is_scikit_learns_when_nothing_is_shrunk(monkeypatch):
    monkeypatch.setattr(reducers, "SHRINKAGE", 0.0)
    x, labels = two_classes()
    assert cosine(reducers.lda(x, labels, 1), LinearDiscriminantAnalysis().fit(x, labels).coef_) > 1 - 1e-9


def test_sfs_starts_with_the_best_f_score_and_then_takes_the_bin_that_cancels_its_noise():
    random = np.random.default_rng(1)
    labels = np.arange(2000) % 2
    x = random.standard_normal((2000, 5))
    x[:, 3] = labels + x[:, 0] + 0.1 * x[:, 3]
    x[:, 1] += 0.5 * labels  # better alone than bin 0
    assert reducers.sfs(x, labels, 2).argmax(axis=0).tolist() == [f_classif(x, labels)[0].argmax(), 0]


def test_nwfe_follows_its_definition_sample_by_sample():
    x, labels = two_classes(count=15)
    scatter = np.zeros((2, 6, 6))  # between, within
    for i, j in np.ndindex(2, 2):
        offsets = []
        for at in np.flatnonzero(labels == i):
            others = x[[k for k in np.flatnonzero(labels == j) if k != at]]
            offsets.append(x[at] - np.average(others, 0, 1 / np.linalg.norm(others - x[at], axis=1)))
        weights = 1 / np.linalg.norm(offsets, axis=1)
        scatter[int(i == j)] += np.average([np.outer(d, d) for d in offsets], 0, weights)
    expected = eigh(scatter[0], (scatter[1] + np.diag(np.diag(scatter[1]))) / 2)[1][:, -1]
    assert cosine(reducers.nwfe(x, labels, 1), expected) > 1 - 1e-6


@pytest.mark.parametrize("name", reducers.REDUCERS)
def test_repeated_samples_a_constant_bin_and_a_lone_sample_give_finite_weights(name):
    x, labels = two_classes(count=5)
    x, labels = np.vstack([x, x, x[:1] + 1]), np.r_[labels, labels, 2]
    x[:, 0] = 3.0
    assert np.isfinite(reducers.REDUCERS[name](x, labels, 2)).all()
