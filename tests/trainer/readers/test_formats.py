"""Each format, written by somebody else's library or by our own recorder, and read back."""

import json
import shutil

import eeglabio.epochs
import mne
import numpy as np
import pybv
import pytest
from scipy.io import savemat

from edge.recorder.bdf import BdfWriter, SignalInfo
from firmware_bridge import amplifiers
from firmware_bridge.support.errors import InputError
from tests.trainer.readers.made_files import NAMES, raw_array, waves, write_edf, write_gdf, write_xdf
from trainer.readers import ReadOptions, conform, expand, read_recording

ROWS = waves()
CUT = ROWS.reshape(6, 20, 100).transpose(1, 0, 2)
LABELS = np.arange(20) % 2
CAO = "FP1 FP2 F7 F3 FZ F4 F8 FT7 FC3 FCZ FC4 FT8 T3 C3 CZ C4 T4 TP7 CP3 CPZ CP4 TP8 A1 T5 P3 PZ P4 T6 A2 O1 OZ O2"


def timed(recording):
    return [(round(event.onset_s, 3), event.code) for event in recording.events]


def write_set(path, rows, labels, events, fdt=False):
    event = np.array(events, [("type", object), ("latency", float), ("duration", float)])
    eeg = {"nbchan": len(rows), "pnts": rows.shape[1], "trials": 1, "srate": 500.0, "event": event}
    eeg |= {
        "chanlocs": np.array([(name,) for name in labels], [("labels", object)]),
        "data": rows.astype("f4"),
    }
    if fdt:
        rows.T.astype("<f4").tofile(path.with_suffix(".fdt"))
        eeg["data"] = "its old name.fdt"
    savemat(path, {"EEG": eeg})
    return path


def test_brainvision_that_was_renamed_and_saved_again_in_notepad(tmp_path):
    events = np.array([[100, 1], [900, 12]])
    pybv.write_brainvision(
        data=ROWS * 1e-6, sfreq=200, ch_names=NAMES, fname_base="a", folder_out=tmp_path, events=events
    )
    for suffix in (".eeg", ".vmrk"):
        (tmp_path / f"a{suffix}").rename(tmp_path / f"b{suffix}")
    (tmp_path / "b.vhdr").write_text((tmp_path / "a.vhdr").read_text("utf-8"), "utf-16", newline="\r\n")
    recording = read_recording(tmp_path / "b.eeg")
    np.testing.assert_allclose(recording.samples_uv, ROWS, atol=1e-4)
    assert timed(recording) == [(0.5, "S1"), (4.5, "S12")]
    assert {"1", "Stimulus/S  1"} < set(recording.events[0].names)
    with pytest.raises(InputError, match=r"a\.eeg is not beside it"):
        read_recording(tmp_path / "a.vhdr")


def test_brainvision_as_text(tmp_path):
    np.savetxt(tmp_path / "a.dat", ROWS[:2].T, header="C3 C4", comments="")
    (tmp_path / "a.vhdr").write_text(
        "[Common Infos]\nDataFile=a.dat\nDataFormat=ASCII\nNumberOfChannels=2\nSamplingInterval=5000\n"
        "[ASCII Infos]\nSkipLines=1\n[Channel Infos]\nCh1=C3,,\nCh2=C4,,\n"
    )
    np.testing.assert_allclose(read_recording(tmp_path / "a.vhdr").samples_uv, ROWS[:2])


def test_gdf_as_the_graz_competitions_label_it(tmp_path):
    labels = ["EEG-Fz", "EEG-0", "EEG-1", "EEG-C3", "EOG-left", "EOG-right"]
    recording = read_recording(write_gdf(tmp_path / "a.gdf", ROWS, labels, 200, [(100, 769), (900, 770)]))
    np.testing.assert_allclose(recording.samples_uv, ROWS[:4], atol=0.06)
    assert (recording.channels[0], len(recording.eog_channels)) == ("Fz", 2)
    assert timed(recording) == [(0.5, "769"), (4.5, "770")]


def test_xdf_markers_stay_on_their_samples_when_the_clock_drifts_and_pauses(tmp_path):
    times = 50 + np.arange(2000) / 198 + 30 * (np.arange(2000) >= 1000)
    marks = ("cues", "Markers", 0, [times[300], 70.0, times[1900]], ["left", "in the gap", "right"], ["cue"])
    recording = read_recording(
        write_xdf(tmp_path / "a.xdf", [("amp", "EEG", 200, times, ROWS, NAMES), marks], False)
    )
    np.testing.assert_array_equal(recording.samples_uv, ROWS)
    assert (recording.breaks, timed(recording)) == ((1000,), [(1.5, "left"), (9.5, "right")])
    assert "never closed" in recording.warnings[0]


def test_two_eeg_streams_need_the_flag(tmp_path):
    times = np.arange(2000) / 200
    path = write_xdf(
        tmp_path / "a.xdf", [(n, "EEG", 200, times, ROWS * k, NAMES) for k, n in ((1, "Left"), (2, "Right"))]
    )
    with pytest.raises(InputError, match=r"'Left'.*'Right'.*--stream"):
        read_recording(path)
    np.testing.assert_array_equal(read_recording(path, ReadOptions(stream="Right")).samples_uv, 2 * ROWS)


@pytest.mark.parametrize("fdt", [False, True])
def test_cao_2019_as_eeglab_with_a_boundary(tmp_path, fdt):
    rows = waves(33)
    events = [(251, 501, 0), ("boundary", 700.5, 250), (253, 1001, 0)]
    recording = read_recording(
        write_set(tmp_path / "s01_051017m.set", rows, [*CAO.split(), "vehicle position"], events, fdt)
    )
    np.testing.assert_allclose(recording.samples_uv, rows[:32], atol=1e-4)
    assert (recording.left_out, recording.breaks) == ({"vehicle position": "vehicle position"}, (700,))
    assert [(e.code, e.clock_s) for e in recording.events if e.code != "boundary"] == [
        ("251", 1),
        ("253", 2.5),
    ]


def test_a_set_of_one_channel_and_one_event(tmp_path):
    recording = read_recording(write_set(tmp_path / "a.set", ROWS[:1], ["Oz"], [("cue", 501, 0)]))
    assert (recording.channels, timed(recording)) == (("Oz",), [(1.0, "cue")])


def test_a_bids_folder(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "task-drive_eeg.json").write_text(json.dumps({"EEGReference": "linked mastoids"}))
    for inside in ("sub-01/ses-01/eeg", "sub-02/ses-01/eeg", "derivatives/sub-01/ses-01/eeg"):
        folder = tmp_path / inside
        folder.mkdir(parents=True)
        stem = f"{folder.parts[-3]}_ses-01_task-drive"
        write_set(folder / f"{stem}_eeg.set", ROWS, NAMES, [(251, 501, 0)], fdt=True)
        (folder / f"{stem}_channels.tsv").write_text(
            "name\ttype\tstatus\nFp1\tVEOG\tgood\nC3\tEEG\tbad\nO2\tMISC\tn/a\n"
        )
        (folder / f"{stem}_events.tsv").write_text(
            "onset\tduration\ttrial_type\tvalue\n1.0\t0.0\tdeviation_onset_left\t251\n1.8\tn/a\tn/a\t253\n"
        )
    recordings = [read_recording(path) for path in expand([tmp_path])]
    assert [recording.person for recording in recordings] == ["01", "02"]
    first = recordings[0]
    assert [event.names[:2] for event in first.events] == [
        ("deviation_onset_left", "251"),
        ("253", "value/253"),
    ]
    assert (first.good_channels, first.eog_channels, first.reference) == (
        ("Fp2", "C4", "O1"),
        ("Fp1",),
        "linked mastoids",
    )


def save_epochs(path):
    events = np.c_[np.arange(20) * 100 + 20, np.zeros(20, int), LABELS + 1]
    named = {"left": 1, "right": 2}
    if path.suffix == ".fif":
        info = mne.create_info(NAMES, 100, "eeg")
        mne.EpochsArray(CUT * 1e-6, info, events, event_id=named, verbose="error").save(path, verbose="error")
    elif path.suffix == ".set":
        eeglabio.epochs.export_set(str(path), CUT * 1e-6, 100, events, -0.2, 0.79, NAMES, named)
    elif path.suffix == ".npz":
        np.savez(path, X=CUT, y=np.array(["left", "right"])[LABELS], ch_names=NAMES, sfreq=100)
    else:  # as MATLAB users store it: time first, labels from 1
        savemat(
            path,
            {"data": CUT.T, "labels": LABELS + 1.0, "clab": NAMES, "fs": 100, "classes": ["left", "right"]},
        )


@pytest.mark.parametrize("name", ["a-epo.fif", "a.set", "a.npz", "a.mat"])
def test_epochs_stay_apart_and_keep_their_labels(tmp_path, name):
    save_epochs(tmp_path / name)
    recording = read_recording(tmp_path / name)
    np.testing.assert_allclose(recording.samples_uv, ROWS, atol=1e-4)
    assert [epoch.label for epoch in recording.epochs] == ["left", "right"] * 10
    assert (recording.channels, recording.breaks) == (tuple(NAMES), tuple(range(100, 2000, 100)))


def test_cuis_extract_gets_its_names_rate_classes_and_people(tmp_path):
    cut = waves(4 * 30, 384).reshape(4, 30, 384)
    savemat(
        tmp_path / "dataset.mat",
        {"EEGsample": cut, "substate": [[0], [1], [1], [0]], "subindex": [[1], [1], [2], [2]]},
    )
    recording = read_recording(tmp_path / "dataset.mat")
    assert (recording.rate_hz, recording.channels[12], recording.channels[28]) == (128, "T7", "Oz")
    assert [(e.label, e.person) for e in recording.epochs[1:]] == [
        ("drowsy", "1"),
        ("drowsy", "2"),
        ("alert", "2"),
    ]
    np.testing.assert_array_equal(recording.samples_uv[:, 384:768], cut[1])


def test_an_archive_is_never_unpickled_and_says_what_it_lacks(tmp_path):
    np.savez(tmp_path / "a.npz", X=CUT, y=np.array(["a"] * 20, object), sfreq=100)
    with pytest.raises(InputError, match="y holds Python objects"):
        read_recording(tmp_path / "a.npz")
    np.savez(tmp_path / "b.npz", stuff=CUT)
    with pytest.raises(InputError, match=r"no variable X.*stuff \(20, 6, 100\)"):
        read_recording(tmp_path / "b.npz")


def test_a_raw_capture_with_frames_lost(tmp_path):
    cyton, rows = amplifiers.get("cyton"), waves(8)
    frames = cyton.encode(rows)
    (tmp_path / "a.raw").write_bytes(frames[: 33 * 500] + frames[33 * 600 :])
    recording = read_recording(tmp_path / "a.raw", ReadOptions(device="cyton"))
    np.testing.assert_allclose(recording.samples_uv, np.delete(rows, range(500, 600), axis=1), atol=0.02)
    assert (recording.breaks, recording.channels) == ((500,), cyton.positions)
    with pytest.raises(InputError, match="--device"):
        read_recording(tmp_path / "a.raw")


def test_our_own_recording_as_a_kill_leaves_it(tmp_path):
    with BdfWriter(
        tmp_path / "a.bdf", SignalInfo(tuple(NAMES), 200, 187_500, "cyton", simulated=True)
    ) as writer:
        writer.annotate("label:drowsy", length=4000)
        writer.write(ROWS[:, :500])
        writer.gap(100)
        writer.write(ROWS[:, 500:1750])
        shutil.copy(tmp_path / "a.bdf", tmp_path / "killed.bdf")
    recording = conform(read_recording(tmp_path / "killed.bdf"))
    assert (recording.simulated, recording.device, recording.breaks) == (True, "cyton", (499,))
    np.testing.assert_allclose(recording.samples_uv, np.delete(ROWS[:, :1700], 499, axis=1), atol=0.02)
    assert [(e.code, e.duration_s) for e in recording.events] == [("label:drowsy", recording.duration_s)]


def test_a_recording_from_a_newer_icaedge_is_refused(tmp_path):
    with pytest.raises(InputError, match="format 99, and this icaedge reads up to 1"):
        read_recording(write_edf(tmp_path / "a.edf", ROWS, annotations=[(0, None, "icaedge:format=99")]))


def test_wildcards_are_expanded_here_and_each_file_comes_once(tmp_path):
    for name in ("b.edf", "a.edf", "a[1].edf", "c.vhdr", "c.eeg", "c.vmrk", "a_events.tsv"):
        (tmp_path / name).touch()
    assert [path.name for path in expand([f"{tmp_path}/b.edf", f"{tmp_path}/*"])] == [
        "b.edf",
        "a.edf",
        "a[1].edf",
        "c.vhdr",
    ]
    assert [path.name for path in expand([f"{tmp_path}/a[1].edf"])] == ["a[1].edf"]
    with pytest.raises(InputError, match="no file matches"):
        expand([f"{tmp_path}/*.bdf"])


@pytest.mark.parametrize(
    "suffix", [".edf", ".fif", ".gdf", ".vhdr", ".set", ".xdf", ".mat", ".npz", ".npy", ".csv", ".xyz"]
)
@pytest.mark.parametrize(
    "content", [b"", b"<html>Not found</html>\n" * 20, np.random.default_rng(0).bytes(3000)], ids=len
)
def test_a_file_that_is_not_what_it_is_called_is_refused_by_name(tmp_path, suffix, content):
    (tmp_path / f"a{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"a{suffix}"):
        read_recording(tmp_path / f"a{suffix}")


def test_a_fif_that_was_cut_short_is_refused(tmp_path):
    raw_array(ROWS).save(tmp_path / "a_raw.fif", verbose="error")
    (tmp_path / "a_raw.fif").write_bytes((tmp_path / "a_raw.fif").read_bytes()[:-7000])
    with pytest.raises(InputError, match="cut short"):
        read_recording(tmp_path / "a_raw.fif")
