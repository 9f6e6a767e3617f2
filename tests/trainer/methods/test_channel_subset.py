"""gica, mgica, psd-svm and rice on planted sources. These figures prove the code, not accuracy on people."""

import numpy as np
import pytest
from scipy import signal
from sklearn.base import clone

from firmware_bridge.support.errors import InputError
from trainer.figures import Curves
from trainer.methods import method_class
from trainer.methods.estimation.held_out import PROBABILITY_FLOOR
from trainer.methods.gica.classifier import log_likelihoods

RATE = 100.0
CHANNELS = ("C3", "Cz", "C4", "CP3", "CPz", "CP4")
MIXING = np.eye(6) + 0.5 * np.random.default_rng(0).normal(size=(6, 6))
VARIANTS = [
    ("gica", {}),
    ("gica", {"matrix": "per-class"}),
    ("mgica", {"members": 2}),
    ("psd-svm", {}),
    ("psd-svm", {"feature": "both", "ica": "none"}),
    ("rice", {}),
    ("rice", {"feature": "log-power"}),
]
each_variant = pytest.mark.parametrize(("name", "settings"), VARIANTS, ids=str)


def trials(labels, seed=0, samples=200, rhythm=3.0, mixing=MIXING):
    """Source number `label` gains a 12 Hz rhythm; everything rides on an amplifier's offsets."""
    rng = np.random.default_rng(seed)
    sources = rng.laplace(size=(len(labels), 6, samples)) * rng.lognormal(0, 0.3, (len(labels), 6, 1))
    phases = rng.uniform(0, 2 * np.pi, (len(labels), 1))
    sources[np.arange(len(labels)), labels] += rhythm * np.sin(
        2 * np.pi * 12 * np.arange(samples) / RATE + phases
    )
    return 5 * mixing @ sources + rng.uniform(-5e4, 5e4, (len(mixing), 1))


def make(name, **settings):
    return method_class(name)(**{"rate_hz": RATE, "channels": CHANNELS, "folds": 3} | settings)


@each_variant
def test_three_classes_with_a_lead(name, settings):
    labels = np.arange(60) % 3
    words = np.array(["left", "rest", "right"])
    method = clone(make(name, window_s=1.5, **settings)).fit(
        trials(labels), words[labels], np.arange(60) // 20
    )
    assert method.score(trials(labels, seed=1), words[labels]) > 0.85
    probabilities = method.predict_proba(trials(labels, seed=1))
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert 0.7 < probabilities.max(axis=1).mean() < 0.99
    assert method.figures_
    assert (
        method.components_.filters.shape
        == method.components_.maps.shape
        == (len(method.components_.names), 6)
    )


@each_variant
def test_half_second_epochs_of_deficient_rank(name, settings):
    mixing = np.vstack([MIXING - MIXING.mean(axis=0), np.zeros(6)])  # average reference, and a dead channel
    labels = np.arange(60) % 2
    method = make(name, channels=(*CHANNELS, "Pz"), **settings)
    method.fit(trials(labels, samples=50, rhythm=4, mixing=mixing), labels)
    unseen = trials(labels, seed=1, samples=50, rhythm=4, mixing=mixing)
    unseen[:, 6] += np.random.default_rng(0).normal(scale=100, size=(60, 50))  # it comes back to life
    assert method.score(unseen, labels) > 0.85


@each_variant
def test_noise_gives_no_confidence(name, settings):
    labels = np.arange(60) % 2
    method = make(name, **settings).fit(trials(labels, samples=100, rhythm=0), labels)
    assert method.predict_proba(trials(labels, 1, 100, rhythm=0)).max(axis=1).mean() < 0.7


@each_variant
def test_the_fewest_windows_and_a_repeated_fit(name, settings):
    labels = np.array([0, 1, 0, 0, 1])
    epochs = trials(labels, samples=50)
    first, second = (make(name, folds=2, **settings).fit(epochs, labels).predict_proba(epochs) for _ in "12")
    assert np.isfinite(first).all() and np.array_equal(first, second)


@pytest.mark.parametrize(("name", "settings"), [("gica", {}), ("mgica", {"members": 4})])
def test_generative_stages_compute_the_likelihood(name, settings):
    labels = np.repeat([0, 1], [30, 4])  # the small class cannot keep four members
    epochs = trials(labels, samples=100, rhythm=0.7)
    method = make(name, **settings).fit(epochs, labels)
    assert name == "gica" or len({len(mixture.members) for mixture in method.classifier_}) == 2
    basis, band_pass = method.pipeline_.stages[:2]
    windows = basis.matrix @ signal.sosfilt(band_pass.sos, epochs - epochs[..., :1])
    differences = np.diff(log_likelihoods(method.classifier_, windows))[:, 0]
    plain = method.predict_proba(epochs) * (1 + 2 * PROBABILITY_FLOOR) - PROBABILITY_FLOOR
    unsaturated = plain.min(axis=1) > 1e-6
    gains = np.diff(np.log(plain[unsaturated]))[:, 0] / differences[unsaturated]
    assert len(gains) > 10 and gains[0] > 0
    np.testing.assert_allclose(gains, gains[0], rtol=1e-5)


def likeness(maps, columns):
    return np.abs(maps @ (columns / np.linalg.norm(columns, axis=0))).max(axis=0)


def test_gica_shows_the_planted_sources_first():
    labels = np.arange(60) % 2
    method = make("gica").fit(trials(labels), labels)
    assert likeness(method.components_.maps[:2], MIXING[:, :2]).min() > 0.98


def test_mgica_shows_when_the_strategy_changed():
    labels = np.arange(60) % 2
    strategy = np.where((labels == 0) & (np.arange(60) >= 30), 4, labels)
    method = make("mgica", members=2, class_names=("left", "right")).fit(trials(strategy, rhythm=4), labels)
    (curves,) = (e for e in method.figures_ if isinstance(e, Curves) and e.title.endswith("time: left"))
    assert abs(np.corrcoef(curves.series["left"], np.arange(30) >= 15)[0, 1]) > 0.85


def test_rice_ranks_the_planted_components_first():
    labels = np.arange(100) % 2
    method = make("rice").fit(trials(labels, rhythm=1.0), labels)
    assert likeness(method.unmixing_.maps[method.ranking_[:2]], MIXING[:, :2]).min() > 0.95
    assert method.kept_ <= 2 and method.trace_.errors[1] < 0.1
    assert method.consistency_ > 0.9
    assert len(method.pipeline_.stages[0].matrix) == method.kept_


def test_only_the_slow_potential_sees_a_drift():
    labels = np.arange(60) % 2

    def drifting(seed):
        ramps = np.outer(2 * labels - 1, np.linspace(0, 20, 100))
        return trials(labels, seed, 100, rhythm=0) + MIXING[:, :1] * ramps[:, None]

    def accuracy(feature):
        return make("psd-svm", feature=feature).fit(drifting(0), labels).score(drifting(1), labels)

    assert accuracy("slow") > 0.95 and accuracy("both") > 0.9 and accuracy("spectrum") < 0.7


def test_unchosen_electrodes_count_only_through_the_average_reference():
    labels = np.arange(20) % 2

    def first_matrix(**settings):
        method = make("psd-svm", ica="none", electrodes="c4, C3", eog=("CP4",), **settings)
        return method.fit(trials(labels), labels).pipeline_.stages[0].matrix

    assert np.array_equal(first_matrix(), np.eye(5)[[2, 0]])
    np.testing.assert_allclose(first_matrix(average_reference=True), np.eye(5)[[2, 0]] - 0.2)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("gica", {"matrix": "perclass"}, "did you mean 'per-class'"),
        ("gica", {"ica": "jdae"}, "did you mean 'jade'"),
        ("gica", {"electrodes": "C3,CP5"}, "unknown electrode 'CP5'"),
        ("gica", {"electrodes": "sensorymotor"}, "did you mean 'sensorimotor'"),
        ("gica", {"electrodes": 3}, "electrodes must be"),
        ("gica", {"window_s": 0.05}, "too short"),
        ("mgica", {"members": 50}, "from 0 to 8"),
        ("psd-svm", {"feature": "spectra"}, "did you mean 'spectrum'"),
        ("psd-svm", {"components": 0}, "from 1 to 128"),
        ("rice", {"feature": "power"}, "log-power"),
        ("rice", {"order": 2.5}, "whole number"),
        ("rice", {"standard_errors": -1}, "from 0 to 10"),
    ],
)
def test_bad_settings_are_refused(name, settings, message):
    labels = np.arange(10) % 2
    with pytest.raises(InputError, match=message):
        make(name, **settings).fit(trials(labels), labels)


@pytest.mark.parametrize("name", ["gica", "mgica", "psd-svm", "rice"])
@pytest.mark.parametrize("ica", ["none", "jade"])
def test_one_electrode_is_enough(name, ica):
    labels = np.arange(30) % 2
    method = make(name, electrodes=["C3"], ica=ica).fit(trials(labels, rhythm=10, mixing=np.eye(6)), labels)
    assert method.score(trials(labels, 1, rhythm=10, mixing=np.eye(6)), labels) > 0.9


def test_a_large_cap_and_a_long_recording_are_cut_down_aloud():
    cap = [f"{row}{place}" for row in ("F", "FC", "C", "CP", "P") for place in "531z246"]
    labels = np.arange(620) % 2
    epochs = np.random.default_rng(0).normal(size=(620, 35, 25))
    method = make("gica", channels=cap, ica="none").fit(epochs, labels, np.arange(620) // 100)
    heard = np.array(cap)[method.pipeline_.stages[0].matrix.any(axis=0)]
    assert list(heard) == cap[7:28]
    assert "600 of the 620" in method.notes_[0] and "21 sensorimotor electrodes of 35" in method.notes_[1]
