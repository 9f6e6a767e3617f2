import numpy as np
import pytest
from scipy import signal

from trainer.ica.eyes import eye_cleaner, frontal_references

RATE = 128.0
EOG = ("EOG1", "EOG2")


@pytest.fixture(scope="module")
def sample(data):
    import mne

    raw = mne.io.read_raw_eeglab(data / "eeglab_sample" / "eeglab_data.set", preload=True, verbose="error")
    names = [name for name in raw.ch_names if name not in EOG]
    return raw.get_data([*names, *EOG]) * 1e6, names


def band(samples, low, high):
    return signal.sosfiltfilt(signal.butter(4, (low, high), "bandpass", fs=RATE, output="sos"), samples)


@pytest.mark.parametrize("eog", [EOG, ()], ids=["with EOG", "without"])
def test_real_blinks_go_and_occipital_alpha_stays(sample, eog):
    samples, names = sample
    eeg = samples[: len(names)]
    cleaning = eye_cleaner([samples[: len(names) + len(eog)]], [*names, *eog], RATE, eog)
    cleaned = cleaning.matrix @ eeg

    before, after = (band(rows[names.index("FPz")], 1, 10) for rows in (eeg, cleaned))
    blinks, _ = signal.find_peaks(before, height=100, distance=RATE / 2)
    assert len(blinks) >= 10
    assert np.abs(after[blinks]).mean() < 0.2 * before[blinks].mean()
    for name in ("O1", "Oz", "O2"):
        before, after = (band(rows[names.index(name)], 8, 12) for rows in (eeg, cleaned))
        assert after.var() / before.var() == pytest.approx(1, abs=0.05)
        assert np.corrcoef(before, after)[0, 1] > 0.99
    assert all(len(values) == len(names) for values in cleaning.figures[0].maps.values())


def planted(blink_map, count=8000):
    """Brain-like noise on a drifting offset, the blinks alone, and the two together."""
    rng = np.random.default_rng(0)
    size = len(blink_map)
    brain = 10 * (np.eye(size) + 0.3 * rng.normal(size=(size, size))) @ rng.laplace(size=(size, count))
    blinks = 200 * np.convolve(rng.random(count) < 0.004, np.hanning(40), "same")
    return brain, blinks, brain + np.outer(blink_map, blinks) + 50_000 + np.linspace(0, 300, count)


def test_short_epochs_are_enough():
    blink_map = np.array([1, 1, 0.3, 0.3, 0.05, 0.05])
    _, _, samples = planted(blink_map)
    epochs = np.array(np.split(samples, 100, axis=1))
    cleaning = eye_cleaner(epochs, ["Fp1", "Fp2", "C3", "C4", "O1", "O2"], RATE)
    assert np.abs(cleaning.matrix @ blink_map).max() < 0.1
    assert np.linalg.matrix_rank(cleaning.matrix, tol=1e-8) == 5


def test_eye_electrodes_stand_in_for_unknown_positions():
    blink_map = np.array([1, 0.6, 0.3, 0.1, 2])
    _, _, samples = planted(blink_map)
    cleaning = eye_cleaner([samples], ["a", "b", "c", "d", "VEOG"], RATE, ["VEOG"])
    assert np.abs(cleaning.matrix @ blink_map[:4]).max() < 0.1


@pytest.mark.parametrize(
    ("names", "reason"),
    [(["Fp1", "Fp2", "O1", "O2"], "no component looked like"), (["C3", "C4", "O1", "O2"], "no frontal")],
)
def test_nothing_is_removed_without_evidence(names, reason):
    brain, _, _ = planted(np.zeros(4))
    cleaning = eye_cleaner([brain], names, RATE)
    assert np.array_equal(cleaning.matrix, np.eye(4))
    assert reason in cleaning.notes[0]


def test_one_frontal_electrode_gives_no_reference_for_glances():
    assert list(frontal_references(np.eye(3), ["Fp1", "C3", "C4"])) == ["Fp1"]
