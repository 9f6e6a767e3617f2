"""The float64 definitions against SciPy and scikit-learn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special
from sklearn.neighbors import KernelDensity
from sklearn.svm import SVC

from edge import stages
from edge.stages.pipeline import Pipeline
from tests.edge.small_models import band_pass, made_up_eeg

EEG = made_up_eeg(3, 8, alpha_uv=10) + 150_000
BAND = band_pass(1, 40, 250)
PASSED = signal.sosfilt(BAND.sos, EEG - EEG[:, :1])


def last(*path):
    return Pipeline(3, 50, [BAND, *path]).run(EEG)[0][-1]


def apply(stage, x):
    stage.output_shape(x.shape[-2:])
    return stage.apply(x, stages.BlockFlags(np.arange(len(x)) == 0, np.ones(len(x), bool)))


@given(
    order=st.integers(1, 8),
    low=st.floats(0.3, 12),
    width=st.floats(2, 30),
    rate=st.sampled_from([100, 250, 1000]),
    decimate=st.sampled_from([1, 2, 5]),
)
def test_a_block_filter_is_scipys_filter_started_settled(order, low, width, rate, decimate):
    sos = signal.butter(order, (low, low + width), "bandpass", fs=rate, output="sos")
    found = np.hstack(Pipeline(3, 40, [stages.Filter(sos, decimate)]).run(EEG)[0])
    expected = signal.sosfilt(sos, EEG - EEG[:, :1])[:, decimate - 1 :: decimate]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_filter_bank_gives_each_group_of_rows_its_own_filter():
    bank = [signal.butter(order, high, fs=250, output="sos") for order, high in [(4, 5), (3, 12), (4, 20)]]
    expected = [signal.sosfilt(sos, row)[-50:] for sos, row in zip(bank, PASSED, strict=True)]
    np.testing.assert_allclose(last(stages.FilterBank(bank)), expected, atol=1e-8)


def test_spectrum_is_welchs_density():
    frequencies, density = signal.welch(PASSED[:, -228:], 250, "hann", 128, 78, 256, detrend=False)
    found = last(stages.Window(128), stages.Spectrum.welch(128, 250, frequencies[1:31], blocks=3))
    np.testing.assert_allclose(found, np.log(density[:, 1:31] + 1e-6), atol=1e-8)


def test_power_and_moment_pool_over_whole_blocks():
    window, alpha = PASSED[:, -200:], np.array([0.5, 1.5, 3])
    np.testing.assert_allclose(last(stages.Power(blocks=4))[:, 0], np.log(np.mean(window**2, axis=1)))
    expected = np.mean(np.abs(window) ** alpha[:, None], axis=1)
    np.testing.assert_allclose(last(stages.Moment(alpha, blocks=4))[:, 0], expected)


def test_pooled_autoregression_is_one_forward_backward_fit_and_its_spectrum_is_freqz():
    path = [stages.Window(52), stages.Autoregression(2, ridge=1e-6, blocks=6)]
    polynomials, frequencies = last(*path), np.arange(1.0, 40)
    spectra = last(*path, stages.Spectrum.of_polynomial(2, 250, frequencies))
    for row, polynomial, spectrum in zip(PASSED[:, -302:], polynomials, spectra, strict=True):
        lags = np.lib.stride_tricks.sliding_window_view(row, 3)
        both = np.vstack([lags, lags[:, ::-1]])
        np.testing.assert_allclose(
            polynomial[1:], np.linalg.lstsq(both[:, 1:], -both[:, 0], rcond=None)[0], 1e-3
        )
        response = signal.freqz(polynomial, worN=frequencies, fs=250)[1]
        np.testing.assert_allclose(spectrum, np.log(np.abs(response) ** 2 + 1e-6))


def test_kernel_sum_is_an_svm_and_normalised_a_parzen_classifier():
    points = np.random.default_rng(0).standard_normal((80, 4))
    known, labels, new = points[:60], np.arange(60) % 2, points[60:]
    svm = SVC(gamma=0.3).fit(known, labels)
    stage = stages.KernelSum(svm.support_vectors_[None], [0.3], svm.dual_coef_.T[None], svm.intercept_[None])
    np.testing.assert_allclose(apply(stage, new[:, None])[:, 0, 0], svm.decision_function(new))
    pnn = stages.KernelSum(known[None], [0.5], np.eye(2)[labels][None], np.zeros((1, 2)), normalise=True)
    scores = [KernelDensity(bandwidth=1).fit(known[labels == c]).score_samples(new) for c in (0, 1)]
    np.testing.assert_allclose(apply(pnn, new[:, None])[:, 0], special.softmax(scores, axis=0).T)


def test_the_hard_vote_follows_the_majority_and_confidence_breaks_ties():
    members = np.array([[[0.6, 0.4], [0.6, 0.4], [0.0, 1.0], [0.1, 0.9]]])
    assert apply(stages.Vote([1, 1, 1, 0], hard=True), members).argmax() == 0
    assert apply(stages.Vote([1, 1, 1, 0]), members).argmax() == 1
    tied = apply(stages.Vote([1, 1, 1, 1], hard=True), members)
    assert tied.argmax() == 1 and tied.sum() == pytest.approx(1)


def test_the_running_mean_is_plain_at_first_and_then_exponential():
    x = np.random.default_rng(0).standard_normal(30)
    found = apply(stages.RunningMean(10), x[:, None, None]).ravel()
    np.testing.assert_allclose(found[:10], x[:10].cumsum() / np.arange(1, 11))
    np.testing.assert_allclose(found[10:], signal.lfilter([0.1], [1, -0.9], x[10:], zi=[0.9 * found[9]])[0])


def test_an_epoch_of_any_length_is_judged_at_its_end():
    epoch = EEG[:, :333]
    expected = np.log(np.mean(signal.sosfilt(BAND.sos, epoch - epoch[:, :1])[:, -100:] ** 2, axis=1))
    found = Pipeline(3, 50, [BAND, stages.Power(blocks=2)]).run_epochs(epoch[None])
    np.testing.assert_allclose(found.ravel(), expected)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ([stages.Power()], "a Filter before it"),
        ([stages.Filter(signal.butter(2, 0.2, output="sos"))], "a zero at DC"),
        ([stages.Filter([[1, -1, 0, 1, -1.1, 0]])], "stable poles"),
        ([band_pass(1, 30, 250, decimate=3)], "dividing 50"),
        ([stages.Spatial(np.eye(4)), BAND], "each of 3 rows"),
        ([BAND, stages.Power(), stages.RunningMean(5), stages.Window(2)], "before any long mean"),
        ([stages.Branches([[BAND], []])], "all have a Filter"),
        ([BAND, stages.Power(name="x"), stages.Softmax(name="x")], "names must differ"),
    ],
)
def test_stages_that_do_not_fit_together_are_refused(path, cause):
    with pytest.raises(ValueError, match=cause):
        Pipeline(3, 50, path)
