import numpy as np
import pytest
from pyriemann.geometry.ajd import uwedge
from scipy import signal, stats

from firmware_bridge.support.errors import InputError
from tests.trainer.methods.motor_trials import CAP, accuracy, motor_trials, rhythm, scalp_map
from trainer.figures import Heatmap
from trainer.methods.cica import ConstrainedICA, constrained, threshold
from trainer.methods.cica.constrained import Constrained, fit_constrained, lagged_covariances
from trainer.methods.cica.ffdiag import ffdiag
from trainer.methods.estimation.r_squared import r_squared

STRIP = ("C5", "C3", "C1", "C2", "C4", "C6", "CP5", "CP3", "CP1", "CP2", "CP4", "CP6")


def cica(window_s=2, **settings):
    return ConstrainedICA(rate_hz=128, channels=CAP, window_s=window_s, **settings)


def cross_talk(product):
    """Zero for a scaled permutation."""
    product = np.abs(product) / np.abs(product).max(axis=1, keepdims=True)
    assert len(set(product.argmax(axis=1))) == len(product)
    return np.sort(product, axis=1)[:, -2].max()


@pytest.mark.parametrize("seed", range(3))
def test_ffdiag_finds_a_known_mixing_as_uwedge_does(seed):
    random = np.random.default_rng(seed)
    mixing = random.normal(size=(7, 7)) + 2 * np.eye(7)
    diagonals = np.vstack([np.ones(7), random.normal(size=(11, 7))])
    stack = mixing * diagonals[:, None] @ mixing.T
    unmixing, converged = ffdiag(stack)
    assert converged
    assert cross_talk(unmixing @ mixing) < 1e-3
    assert cross_talk(unmixing @ np.linalg.inv(uwedge(stack)[0])) < 1e-3
    assert not ffdiag(stack, max_iter=2)[1]


def test_lagged_covariances_keep_the_phase_between_channels_and_lose_the_references():
    random = np.random.default_rng(0)
    epochs, reference = random.normal(size=(4, 3, 100)), random.normal(size=(4, 100))
    epochs[:, 1] -= 2 * epochs[:, 0]
    stack = lagged_covariances(epochs, reference)
    for lag, matrix in enumerate(stack):
        direct = np.einsum("eit,ejt->ij", epochs[..., lag:], epochs[..., : 100 - lag]) / 400
        assert np.allclose(matrix[:3, :3], (direct + direct.T) / 2)
    assert np.allclose(stack, lagged_covariances(epochs, -reference[:, ::-1]))


def test_the_feature_does_not_depend_on_the_sign_scale_or_order_of_components():
    epochs, labels = motor_trials()
    epochs -= epochs.mean(axis=2, keepdims=True)
    fit = fit_constrained(epochs, labels, 128, (9, 14))
    random = np.random.default_rng(0)
    shuffle = np.diag(random.normal(size=len(fit.unmixing)))[random.permutation(len(fit.unmixing))]
    other = Constrained(shuffle @ fit.unmixing, np.linalg.inv(shuffle @ fit.unmixing))
    first, second = (((one.filters @ epochs) ** 2).mean(axis=2) @ one.projection.T for one in (fit, other))
    assert np.allclose(first, second)


@pytest.mark.parametrize("rate_hz", [128, 500])
def test_the_reference_draws_out_the_source_in_its_own_band(rate_hz):
    random, bands = np.random.default_rng(0), [(8, 12), (15, 19), (24, 28)]
    sources = np.stack([rhythm(random, (40, 2 * rate_hz), band, rate_hz) for band in bands], axis=1)
    mixing = np.eye(3) + 0.4 * random.normal(size=(3, 3))
    epochs = mixing @ sources
    for source, band in enumerate(bands):
        fit = fit_constrained(epochs, np.arange(40) % 2, rate_hz, band)
        parts = np.abs(fit.projection).sum(axis=0) * ((fit.filters @ epochs) ** 2).mean(axis=(0, 2))
        assert np.abs(fit.filters[parts.argmax()] @ mixing).argmax() == source


def test_the_reference_lies_in_the_band_that_r_squared_chose(monkeypatch):
    references = []

    def watched(epochs, reference):
        references.append(reference)
        return lagged_covariances(epochs, reference)

    monkeypatch.setattr(constrained, "lagged_covariances", watched)
    low, high = cica(components=4, folds=2).fit(*motor_trials(band=(20, 24))).rhythm_hz_
    hertz, power = signal.periodogram(references[-1], 128, "hann")
    assert high - low <= 15 and power[:, (low <= hertz) & (hertz <= high)].sum() > 0.8 * power.sum()


@pytest.mark.parametrize("band", [(10, 13), (20, 24)])
def test_a_planted_rhythm_is_found_in_frequency_and_on_the_scalp(band):
    method = cica()
    assert accuracy(method, band=band) > 0.85
    assert method.rhythm_hz_[0] <= np.mean(band) <= method.rhythm_hz_[1]
    assert all("C" in name for name in method.read_at_)
    for site in ("C3", "C4"):
        assert np.abs(np.corrcoef(scalp_map(site, CAP), method.components_.maps)[0, 1:]).max() > 0.95
    shown = next(figure for figure in method.figures_ if isinstance(figure, Heatmap))
    row, column = np.unravel_index(shown.values.argmax(), shown.values.shape)
    assert shown.row_labels[row] in ("C1", "C3", "C5", "C2", "C4", "C6")
    assert band[0] - 1 <= int(shown.column_labels[column].split()[0]) <= band[1] + 1


@pytest.mark.parametrize(
    "settings",
    [{"classifier": "threshold"}, {"ica": "none"}, {"feature": "components"}, {"feature": "log-power"}],
)
def test_the_variants(settings):
    assert accuracy(cica(**settings)) > 0.85


def under_a_loud_background(seed, count, rate_hz=128):
    """Three broad sources in the same band as the rhythms, which say nothing about the class."""
    epochs, labels = motor_trials(
        count=count, channels=STRIP, rate_hz=rate_hz, seconds=2, damping=0.6, seed=seed
    )
    random = np.random.default_rng(seed + 99)
    maps = np.array([scalp_map(site, STRIP, 2) for site in ("Pz", "Oz", "Fz")]).T
    sources = rhythm(random, (count, 3, epochs.shape[2]), (8, 13), rate_hz)
    return epochs + 25 * maps @ (sources * np.exp(0.4 * random.normal(size=(count, 3, 1)))), labels


def test_the_components_escape_a_background_that_hides_the_rhythm_at_the_electrodes():
    def score(**settings):
        method = ConstrainedICA(rate_hz=128, channels=STRIP, window_s=1.5, folds=2, **settings)
        return method.fit(*under_a_loud_background(0, 40)).score(*under_a_loud_background(10, 100))

    assert score(feature="components") > 0.85 > 0.75 > score(ica="none")


def test_a_fast_amplifier_separates_as_well_as_a_slow_one():
    trials = {"channels": STRIP, "rate_hz": 500, "seconds": 2, "damping": 0.6}
    method = ConstrainedICA(rate_hz=500, channels=STRIP, window_s=1.5, folds=2, feature="components")
    assert accuracy(method, **trials) > 0.8


def test_two_average_referenced_channels_still_decide():
    epochs, labels = motor_trials(("C3", "Fp1"), channels=("C3", "C4"))
    method = ConstrainedICA(rate_hz=128, channels=("C3", "C4"), window_s=2, average_reference=True)
    assert method.fit(epochs, labels).score(epochs, labels) > 0.85
    assert np.isfinite(method.components_.maps).all()


def test_an_artefact_is_never_a_certain_decision():
    epochs, labels = motor_trials(channels=STRIP)
    method = ConstrainedICA(rate_hz=128, channels=STRIP, window_s=2).fit(epochs, labels)
    assert method.predict_proba(10 * epochs).max() < 0.981


def test_three_classes():
    sites = ("C3", "C4", "O1")
    assert accuracy(cica(), sites=sites, count=60) > 0.7
    with pytest.raises(InputError, match="two classes"):
        cica(classifier="threshold").fit(*motor_trials(sites))


def test_short_epochs_and_a_rank_deficient_reference():
    assert accuracy(cica(window_s=None, average_reference=True, components=20), seconds=0.5, count=120) > 0.7


def test_the_threshold_makes_the_fewest_errors():
    random = np.random.default_rng(0)
    labels = np.arange(40) % 2
    values = np.round(random.normal(size=(40, 1)) - labels[:, None], 1)
    weights, bias = threshold(values, labels, 0)
    fewest = min(np.count_nonzero((values[:, 0] <= cut) != labels) for cut in values[:, 0])
    assert np.count_nonzero((values @ weights + bias).argmax(axis=1) != labels) == fewest


def test_r_squared_is_pearsons_for_two_classes_and_anovas_for_more():
    values = np.random.default_rng(0).normal(size=(30, 1))
    two, three = np.arange(30) % 3 // 2, np.arange(30) % 3
    assert r_squared(values, two)[0] == pytest.approx(stats.pearsonr(values[:, 0], two)[0] ** 2)
    f = stats.f_oneway(*(values[three == label, 0] for label in range(3)))[0]
    assert r_squared(values, three)[0] == pytest.approx(2 * f / (2 * f + 27))
