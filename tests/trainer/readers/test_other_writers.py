"""Look-alikes of what headsets, clinical systems and spreadsheets write, with known contents."""

import struct

import mne
import numpy as np
import pandas as pd
import pytest

from firmware_bridge.support.errors import InputError
from tests.trainer.readers.made_files import NAMES, patched, raw_array, waves, write_edf, write_gdf, write_xdf
from trainer.readers import ReadOptions, conform, expand, from_mne, read_recording

N = np.arange(1000)
ROWS, ZERO, MARKS, UNIX = waves(16, 1000), 0 * N, (N % 400 == 100) * 2, 1.7e9
MOTION = (waves(3, 1000, seed=1) / 2000 + [[0], [0.1], [1]]).round(3)
OLD_GUI = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = {} Hz\n%First Column = SampleIndex\n"
EPOC = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]


def read_text(tmp_path, head, columns, separator=",", **options):
    rows = (separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    (tmp_path / "a.csv").write_text(head + "".join(rows))
    return read_recording(tmp_path / "a.csv", ReadOptions(**options))


def marks_of(recording):
    return [(round(event.onset_s * recording.rate_hz), event.code) for event in recording.events]


def warns(recording, words):
    return any(words in warning for warning in recording.warnings)


def marked(text):
    return np.where(MARKS, text, "")


# name -> header, columns, how many of them are EEG, rate
HEADSETS = {
    "Ganglion, whose packets hold two samples": (
        "%OpenBCI Raw EXG Data\n%Number of channels = 4\n%Sample Rate = 200 Hz\nSample Index,EXG Channel 0,"
        "EXG Channel 1,EXG Channel 2,EXG Channel 3,Accel Channel 0,Other,Timestamp,Marker Channel\n",
        [N // 2 % 100 + 101, *ROWS[:4], MOTION[0], ZERO, UNIX + N // 2 / 100, MARKS],
        4,
        200,
    ),
    "Neurosity": ("", [N % 32, *ROWS[:8], marked("2"), (1e3 * UNIX + N / 0.256).round(3)], 8, 256),
    "Enobio, with its time where a BrainFlow board has it": (
        "",
        [*ROWS[:8], *MOTION, MARKS, (1e3 * UNIX + 2 * N).astype(int)],
        8,
        500,
    ),
    "Unicorn Recorder": (
        "",
        [*ROWS[:8], *MOTION, *ROWS[8:11] / 5, ZERO + 93.3, N + 1, ZERO + 1, MARKS, N / 250],
        8,
        250,
    ),
    "EmotivPRO": (
        "title:a, start timestamp:1700000000.1, sampling rate:eeg_128;mot_32;pm_0.1, samples:1000\n"
        f"Timestamp,EEG.Counter,EEG.{',EEG.'.join(EPOC)},MarkerIndex,MarkerValueInt,CQ.AF3,FE.BlinkWink,MC.Action\n",
        [
            UNIX + N / 128,
            N % 128,
            *ROWS[:14],
            marked("1"),
            marked("2"),
            ZERO + 4,
            *[np.where(N % 16, "", "1")] * 2,
        ],
        14,
        128,
    ),
    "Emotiv TestBench": (
        f"title:a, sampling:128, labels:COUNTER INTERPOLATED {' '.join(EPOC)} GYROX MARKER, units:emotiv\n",
        [N % 129, ZERO, *ROWS[:14], MOTION[0], MARKS],
        14,
        128,
    ),
    "Excel, which counts days": (
        "Time,C3,C4,Marker\n",
        [45000.5 + N / 250 / 86400, *ROWS[:2], MARKS],
        2,
        250,
    ),
}


@pytest.mark.parametrize("name", HEADSETS)
def test_text_gives_the_eeg_the_rate_and_the_markers_and_nothing_else(tmp_path, name):
    head, columns, count, rate_hz = HEADSETS[name]
    recording = read_text(tmp_path, head, columns)
    np.testing.assert_allclose(recording.samples_uv, ROWS[:count])
    assert (recording.rate_hz, recording.breaks) == (rate_hz, ())
    assert marks_of(recording) == [(100, "2"), (500, "2"), (900, "2")]
    assert warns(recording, "were taken for EEG") == (not head)


@pytest.mark.parametrize(
    "board", ["BRAINBIT", "CROWN", "GALEA", "GANGLION", "GANGLION_WIFI", "ANT_NEURO_EE_214", "SYNTHETIC"]
)
def test_brainflows_other_sensors_are_not_taken_for_eeg(tmp_path, board):
    brainflow = pytest.importorskip("brainflow")
    about = brainflow.BoardShim.get_board_descr(brainflow.BoardIds[f"{board}_BOARD"].value)
    rows, eeg = np.zeros((about["num_rows"], 1000)), waves(len(about["eeg_channels"]), 1000)
    rows[about.get("accel_channels", [])] = MOTION[0]
    rows[about.get("resistance_channels", [])] = 5000 + ROWS[0, N // 10]
    rows[about["eeg_channels"]], rows[about["package_num_channel"]] = eeg, N % 256
    rows[about["timestamp_channel"]] = UNIX + N / about["sampling_rate"]
    brainflow.DataFilter.write_file(rows, str(tmp_path / "a.csv"), "w")
    recording = read_recording(tmp_path / "a.csv")
    np.testing.assert_allclose(recording.samples_uv, eeg)
    assert recording.rate_hz == about["sampling_rate"]


def test_dead_inputs_among_nameless_columns_do_not_end_the_eeg(tmp_path):
    railed = np.where(N % 100 < 90, 187500, ROWS[1])
    recording = read_text(tmp_path, "", [ROWS[0], railed, ZERO, ROWS[3]], rate_hz=250)
    assert recording.good_channels == ("#1", "#4")


def test_codes_that_openvibe_joins_are_separate_events(tmp_path):
    head = "Time:250Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration\n"
    columns = [N / 250, N // 32, *ROWS[:2], marked("769:786"), marked("0.4:0.4"), marked("0.0:0.0")]
    recording = read_text(tmp_path, head, columns)
    assert marks_of(recording) == [(at, code) for at in (100, 500, 900) for code in ("769", "786")]
    assert not warns(recording, "not numbers")


def test_a_daisy_that_counts_in_twos_runs_at_half_the_headers_rate(tmp_path):
    recording = read_text(tmp_path, OLD_GUI.format(250.0), [2 * N % 256, *ROWS, *MOTION], ", ")
    assert recording.rate_hz == 125 and warns(recording, "250 Hz was not believed")


def test_the_flag_settles_a_header_at_odds_with_its_timestamps(tmp_path):
    file = (OLD_GUI.format(250), [N % 256, *ROWS[:8], *MOTION, 1e3 * UNIX + N])
    assert warns(read_text(tmp_path, *file), "the timestamps give 1000 Hz (--rate")
    assert read_text(tmp_path, *file, rate_hz=1000).rate_hz == 1000


def test_mind_monitors_default_of_one_row_a_second_is_pointed_out(tmp_path):
    times = pd.to_datetime(UNIX + N, unit="s").strftime("%Y-%m-%d %H:%M:%S.000")
    assert warns(read_text(tmp_path, "TimeStamp,RAW_TP9,RAW_AF7\n", [times, *ROWS[:2]]), "too slow")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.edf", "version https://git-lfs.github.com/spec/v1\nsize 3\n", "git lfs pull"),
        ("OBCI_01.TXT", ("0A" + ",0DBD2D" * 8 + "\n") * 50, "SD card log"),
        ("a.csv", ("1.5," * 3000 + "2\n") * 4, "one sample a row"),
    ],
    ids=["pointer", "hexadecimal", "channels in rows"],
)
def test_what_is_not_yet_a_recording_is_refused_with_the_remedy(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("labels", "eeg", "eyes"),
    [
        ("EEG FP1-REF,EEG T3-REF,EEG LUC-REF,EEG EKG1-REF,EEG PG1-REF,PHOTIC-REF,IBI,BURSTS", "Fp1,T7", 1),
        ("EEG C3-Ref,EEG C4-Ref,POL Fz,POL E,POL $A1,POL X1,POL X2,POL X3,POL X4,POL DC01", "C3,C4,Fz", 0),
        ("EEG P3-Pz,EEG C3-Pz,EEG CM-Pz,EEG X1-Pz", "P3,C3", 0),
        ("C3A2,O2A1,LOCA2,EEG E1-M2,LAT,Chin1-Chin2", "C3,O2", 2),
        ("FP1,CZ,CB1,HEO,VEO,EKG", "Fp1,Cz,CB1", 2),
        ("C3,C4,O1,O2,IN1,IN2,IN3,IN4,IN5", "C3,C4,O1,O2", 0),
    ],
    ids=["Temple", "Nihon Kohden", "DSI", "sleep", "Neuroscan", "spare inputs"],
)
def test_clinical_labels(tmp_path, labels, eeg, eyes):
    labels = labels.split(",")
    recording = read_recording(write_edf(tmp_path / "a.edf", ROWS[: len(labels)], labels))
    assert (",".join(recording.channels), len(recording.eog_channels)) == (eeg, eyes)
    assert warns(recording, "not 10-05 electrodes: CB1") == ("CB1" in labels)


@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_a_unit_that_is_out_by_a_thousand_is_never_silent(tmp_path, factor):
    assert warns(read_recording(write_edf(tmp_path / "a.edf", ROWS[:6] * factor)), "--unit")


def test_the_flag_gives_counts_a_unit(tmp_path):
    path = write_edf(tmp_path / "a.edf", ROWS[:6], unit="counts")
    with pytest.raises(InputError, match="--unit"):
        read_recording(path)
    np.testing.assert_allclose(read_recording(path, ReadOptions(unit="uV")).samples_uv, ROWS[:6], atol=0.01)


def test_an_inverted_physical_range_inverts_the_signal(tmp_path):
    path, at = write_edf(tmp_path / "a.edf", ROWS[:6]), 256 + 6 * 104
    ranges = path.read_bytes()[at : at + 96]
    patched(path, at, ranges[48:] + ranges[:48])
    expected = mne.io.read_raw_edf(path, verbose="error").get_data() * 1e6
    np.testing.assert_allclose(read_recording(path).samples_uv, expected, atol=1e-6)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("unit", ["uV", "mV", "nV"])
def test_gdf_in_every_unit(tmp_path, version, unit):
    recording = read_recording(
        write_gdf(tmp_path / "a.gdf", ROWS[:6], NAMES, 200, [(100, 769)], version, unit)
    )
    np.testing.assert_allclose(recording.samples_uv, ROWS[:6], atol=0.051)
    assert (recording.rate_hz, marks_of(recording), recording.warnings) == (200, [(100, "769")], ())


def test_a_gdf_too_new_for_mne_is_refused_rather_than_given_a_wrong_rate(tmp_path):
    path = patched(write_gdf(tmp_path / "a.gdf", ROWS[:6], NAMES, 200, [], version=2), 4, b"2.51")
    with pytest.raises(InputError, match=r"GDF 2\.51.*convert"):
        read_recording(patched(path, 244, struct.pack("<d", 0.1)))


@pytest.mark.parametrize("dated", [False, True])
def test_a_cropped_fif_with_a_skip_keeps_its_event_on_its_sample(tmp_path, dated):
    raw = raw_array(ROWS[:6]).set_meas_date(1e9 if dated else None)
    raw.set_annotations(mne.Annotations([2, 4], [1, 0], ["BAD_ACQ_SKIP", "cue"]))
    raw.crop(1).save(tmp_path / "a_raw.fif", buffer_size_sec=1, verbose="error")
    recording = conform(read_recording(tmp_path / "a_raw.fif"))
    assert (recording.breaks, marks_of(recording)) == ((200,), [(400, "cue")])
    np.testing.assert_allclose(recording.samples_uv[:, 400], ROWS[:6, 800], atol=1e-3)


def test_a_split_fif_counts_once_and_a_namesake_is_not_taken_for_its_part(tmp_path):
    raw_array(waves(6, 60_000)).save(tmp_path / "a.fif", split_size="2MB", verbose="error")
    for name in ("b.fif", "b-1.fif"):
        raw_array(ROWS[:6]).save(tmp_path / name, verbose="error")
    assert (tmp_path / "a-1.fif").exists()
    lengths = {path.name: read_recording(path).duration_s for path in expand([tmp_path])}
    assert lengths == {"a.fif": 300, "b.fif": 5, "b-1.fif": 5}


def test_the_flag_settles_an_xdf_stream_that_declares_the_wrong_rate(tmp_path):
    eeg = ("daisy", "EEG", 250, 100 + N / 125, ROWS[:6], NAMES)
    path = write_xdf(tmp_path / "a.xdf", [eeg, ("cues", "Markers", 0, [104.0], ["go"], ["cue"])])
    assert warns(read_recording(path), "the timestamps give 125 Hz (--rate")
    settled = read_recording(path, ReadOptions(rate_hz=125))
    assert (settled.rate_hz, marks_of(settled)) == (125, [(500, "go")])


def test_an_events_table_with_columns_of_its_own_can_still_label(tmp_path):
    (tmp_path / "a_events.tsv").write_text("onset\tduration\tstim\thand\n1\t0\tface\tleft\n")
    (event,) = read_recording(write_edf(tmp_path / "a.edf", ROWS[:6])).events
    assert event.names == ("stim/face", "hand/left")


def test_people_in_a_driving_simulator_are_not_simulated(tmp_path):
    raw = raw_array(ROWS[:6])
    raw.info["description"] = "simulated driving"
    path = patched(write_edf(tmp_path / "a.edf", ROWS[:6]), 88, b"Startdate X simulated_driving X X")
    assert not from_mne(raw).simulated and not read_recording(path).simulated
