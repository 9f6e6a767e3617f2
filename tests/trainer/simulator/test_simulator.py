import mne
import numpy as np
import pytest
from scipy import signal, stats
from sklearn.decomposition import FastICA

from trainer.readers import read_recording
from trainer.simulator import CAP_30, Course, follow_table, simulate_drive

HALF_AND_HALF = Course(((0, 0), (115, 0), (125, 1), (240, 1)))


@pytest.fixture(scope="module")
def drive():
    return simulate_drive(3, course=HALF_AND_HALF)


def band_power(wave, low, high):
    hz, power = signal.welch(wave, 250, nperseg=500, detrend="linear")
    return power[..., (hz >= low) & (hz <= high)].mean(axis=-1)


def test_theta_and_alpha_follow_the_course(drive):
    for name, band in (("Fz", (4, 7)), ("Oz", (8, 12))):
        alert, drowsy = (
            band_power(half, *band) for half in np.split(drive.recording.samples_uv[CAP_30.index(name)], 2)
        )
        assert drowsy > 3 * alert


def test_it_has_the_marks_of_a_real_recording(drive):
    samples = drive.recording.samples_uv
    assert np.abs(samples.mean(axis=1)).max() > 10_000
    assert (band_power(samples, 49.5, 50.5) > 10 * band_power(samples, 40, 45)).all()
    assert (band_power(samples, 1, 3) > 5 * band_power(samples, 20, 30)).all()
    slow = signal.sosfiltfilt(signal.butter(2, (0.5, 5), "band", fs=250, output="sos"), samples)
    assert slow[CAP_30.index("Fp1")].max() > 70 > slow[CAP_30.index("O1")].max()


@pytest.mark.filterwarnings("ignore:FastICA did not converge")  # the background is Gaussian
def test_another_library_finds_the_planted_sources(drive):
    band = signal.butter(2, (1, 40), "band", fs=250, output="sos")
    filtered = signal.sosfiltfilt(band, drive.recording.samples_uv)[:, ::3]
    mixing = FastICA(14, random_state=0, tol=1e-2).fit(filtered.T).mixing_
    for name in ("frontal", "central", "left motor", "right motor", "parietal", "occipital", "blink"):
        assert np.abs(np.corrcoef(drive.maps[name], mixing.T)[0, 1:]).max() > 0.9, name


def test_a_seed_is_a_person_and_a_session_is_a_drive():
    first, again, later, other = (
        simulate_drive(seed, 0.1, session=n) for seed, n in ((1, 0), (1, 0), (1, 1), (2, 0))
    )
    np.testing.assert_array_equal(first.recording.samples_uv, again.recording.samples_uv)
    np.testing.assert_array_equal(first.maps["frontal"], later.maps["frontal"])
    assert not np.allclose(first.sources_uv["frontal"], later.sources_uv["frontal"])
    assert 0.5 < np.corrcoef(first.maps["frontal"], other.maps["frontal"])[0, 1] < 0.995


def test_reactions_slow_down_with_drowsiness(drive):
    events = drive.recording.events
    assert {event.code for event in events[::3]} == {"251", "252"}
    assert {event.code for event in events[1::3]} == {"253"} and {event.code for event in events[2::3]} == {
        "254"
    }
    onsets, answers = (np.array([event.onset_s for event in events[n::3]]) for n in (0, 1))
    assert np.median((answers - onsets)[onsets < 115]) < 0.7
    assert np.median((answers - onsets)[onsets > 125]) > 2.1


def test_it_follows_a_real_table(data):
    path = data / "cao2019-events/events/s01_051017m_events.tsv"
    onsets, codes = np.loadtxt(path, skiprows=1, usecols=(0, 3), unpack=True)
    course, reactions = follow_table(path), onsets[1::3] - onsets[::3]
    possible = reactions >= 0.1
    trend = signal.medfilt(reactions[possible], 3)
    assert stats.spearmanr(course.at(onsets[::3][possible]), trend).statistic > 0.7
    events = simulate_drive(0, 3, ["Oz"], course=course).recording.events
    assert [(e.onset_s, int(e.code)) for e in events] == list(zip(onsets[onsets < 180], codes, strict=False))


@pytest.mark.filterwarnings("ignore:This filename")
@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".fif"])
def test_files_open_in_mne_and_are_marked_as_simulated(cli, tmp_path, suffix):
    path = tmp_path / f"drive{suffix}"
    assert cli("simulate", path, "--minutes", 0.5, "--seed", 4, "--device", "cyton-daisy").returncode == 0
    raw = mne.io.read_raw(path, verbose="error")
    truth = simulate_drive(4, 0.5, raw.ch_names, 125).recording
    np.testing.assert_allclose(raw.get_data() * 1e6, truth.samples_uv, rtol=0, atol=0.05)
    assert list(raw.annotations.description) == [event.code for event in truth.events] != []
    assert read_recording(path).simulated
    assert cli("simulate", path, "--minutes", 0.05, "--channels", "Oz").returncode == 0


def test_a_recording_of_a_person_is_never_overwritten(cli, tmp_path):
    (tmp_path / "driver01.edf").write_bytes(theirs := b"0       X X X X".ljust(512))
    for out in (tmp_path, tmp_path / "driver01.edf"):
        result = cli("simulate", out, "--minutes", 0.05)
        assert result.returncode == 2 and "choose another name" in result.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [theirs]


def test_a_folder_takes_several_drivers(cli, tmp_path):
    assert cli("simulate", tmp_path / "out", "--minutes", 0.05, "--drivers", 2, "--seed", 7).returncode == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["driver07.edf", "driver08.edf"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["x.edf", "--minutes", "0"], "a drive lasts"),
        (["x.edf", "--minutes", "nan"], "a drive lasts"),
        (["x.edf", "--minutes", "1e9"], "a drive lasts"),
        (["x.csv"], ".edf, .bdf, .fif"),
        (["x.edf", "--drivers", "2"], "name a folder"),
        (["x.edf", "--channels", "Fz,Nose"], "no position for Nose; use 10-05"),
        (["x.edf", "--channels", "Fz,fz"], "only once"),
        (["x.edf", "--device", "freeeeg32"], "--channels"),
        (["x.edf", "--course", "0:0,10"], "cannot read the course"),
        (["x.edf", "--course", "5:0,2:1"], "rising times"),
        (["x.edf", "--follow", "none.tsv"], "none.tsv"),
    ],
)
def test_bad_requests_write_nothing(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    result = cli("simulate", *arguments)
    assert result.returncode == 2 and message in result.stderr
    assert not list(tmp_path.iterdir())
