import numpy as np
import pytest
from sklearn.neighbors import KernelDensity

from firmware_bridge.support.errors import InputError
from tests.trainer.methods.motor_trials import CAP, CYTON, accuracy, motor_trials, rhythm, scalp_map
from trainer.methods.pnn import PNN, without_eyes


def pnn(channels=CAP, window_s=2, **settings):
    return PNN(rate_hz=128, channels=channels, window_s=window_s, **settings)


def with_eyes(seed, eog):
    """Two eye sources, far stronger than the rhythms and of a new size in every trial."""
    epochs, labels = motor_trials(seed=seed, count=60)
    random = np.random.default_rng(seed + 10)
    eyes = rhythm(random, (60, 2, epochs.shape[2]), (1, 14), 128) * random.lognormal(5, 1, (60, 2, 1))
    places = [scalp_map(site, CAP, 1) for site in ("Fpz", "F7", "F8")]
    epochs += np.array([places[0], places[1] - places[2]]).T @ eyes
    return np.concatenate([epochs, eyes], axis=1) if eog else epochs, labels


@pytest.mark.parametrize("eog", [("VEOG", "HEOG"), ()])
def test_the_eye_step_rescues_trials_full_of_eye_activity(eog):
    train, test = with_eyes(0, eog), with_eyes(1, eog)
    cleaned, plain = (pnn(CAP + eog, eog=eog, ica=ica).fit(*train) for ica in ("natural-gradient", "none"))
    assert cleaned.score(*test) > 0.9
    assert cleaned.score(*test) > plain.score(*test) + 0.1
    assert any("read from Fp1+Fp2 and F7−F8" in note for note in cleaned.notes_) == (not eog)


def test_the_pca_step_is_regression_on_the_eyes_and_drops_null_directions():
    mixing = np.random.default_rng(0).normal(size=(6, 6))
    covariance, eyes = mixing @ mixing.T, np.array([[1, 1, 0, 0, 0, 0], [0, 0, 1, -1, 0, 0.0]])
    clean = without_eyes(covariance, np.eye(6), eyes)
    assert len(clean) == 4
    correlations = np.corrcoef(np.vstack([clean, eyes]) @ np.hstack([mixing, -mixing]))
    assert np.abs(correlations[:4, 4:]).max() < 1e-3


def test_the_outputs_are_each_class_s_share_of_a_parzen_density():
    epochs, labels = motor_trials(("C3", "C4", "O1"), count=30, damping=0.8)
    method = pnn().fit(epochs, labels)
    *front, units = method.pipeline_.stages
    unseen = motor_trials(("C3", "C4", "O1"), count=6, seed=1, damping=0.8)[0]
    patterns, points = (method.features(front, x).reshape(len(x), -1) for x in (epochs, unseen))
    parzen = KernelDensity(bandwidth=(2 * units.gamma[0]) ** -0.5)
    logs = np.array([parzen.fit(patterns[labels == label]).score_samples(points) for label in range(3)]).T
    densities = np.exp(logs - logs.max(axis=1, keepdims=True))
    assert np.allclose(method.predict_proba(unseen), densities / densities.sum(axis=1, keepdims=True))


def test_features_are_spectra_that_peak_at_the_rhythm_and_ignore_gain():
    epochs, labels = motor_trials(band=(16, 18), damping=1.0)
    method = pnn(electrodes=["C3"], ica="none", band=(2, 32)).fit(epochs, labels)
    frames = -method.pipeline_.stages[-1].centres.reshape(len(epochs), -1, 16)
    assert frames.shape[1] == 7
    assert np.linspace(2, 32, 16)[frames.mean(axis=(0, 1)).argmax()] in (16, 18)
    assert np.allclose(method.predict_proba(3 * epochs), method.predict_proba(epochs), atol=1e-6)


def test_three_classes_on_the_cyton_with_a_cap_on_patterns():
    method = pnn(CYTON, patterns=24)
    assert accuracy(method, sites=("C3", "C4", "O1"), channels=CYTON, count=60) > 0.85
    assert method.pipeline_.stages[-1].weights[0].sum(axis=0).tolist() == [8, 8, 8]


def test_short_epochs_and_numbered_channels():
    method = pnn([f"ch{number}" for number in range(len(CAP))], window_s=None)
    assert accuracy(method, seconds=0.5, count=120, damping=0.2) > 0.75
    assert any("left out" in note for note in method.notes_)
    with pytest.raises(InputError, match="too short"):
        method.fit(*motor_trials(seconds=0.12))
