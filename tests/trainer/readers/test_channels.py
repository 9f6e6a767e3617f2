"""Names, and what is not EEG."""

import edfio
import numpy as np
import pytest

from firmware_bridge.support.electrodes import position
from firmware_bridge.support.errors import InputError
from tests.trainer.readers.made_files import NAMES, raw_array, waves, write_csv, write_edf
from trainer.readers import ReadOptions, conform, from_mne, read_recording


def read_labelled(tmp_path, labels, **options):
    return read_recording(write_edf(tmp_path / "a.edf", waves(len(labels)), labels), ReadOptions(**options))


def test_spellings_become_todays_names(tmp_path):
    recording = read_labelled(tmp_path, ["EEG Fp1-CPz", "Fc5.", "FP2", "T3", "EEG T6-CPz"])
    assert (recording.channels, recording.reference) == (("Fp1", "FC5", "Fp2", "T7", "P8"), "CPz")


def test_files_in_different_orders_conform_to_the_same_rows(tmp_path):
    rows = waves()
    backwards = write_edf(tmp_path / "b.edf", rows[::-1], [f"EEG {name.upper()}-Ref" for name in NAMES[::-1]])
    np.testing.assert_allclose(conform(read_recording(backwards), NAMES).samples_uv, rows, atol=0.01)


def test_a_bipolar_pair_does_not_pass_for_an_electrode(tmp_path):
    recording = read_labelled(tmp_path, ["Fp1-F7", "F7-T3", "T3-T5"])
    assert recording.channels == ("Fp1-F7", "F7-T7", "T7-P7")
    assert conform(recording, ["F7-T7"]).channels == ("F7-T7",)
    with pytest.raises(InputError, match="has no channel Fp1"):
        conform(recording, ["Fp1"])


def test_a_repeated_name_is_told_apart_and_can_be_renamed(tmp_path):
    assert read_labelled(tmp_path, ["C3", "C4", "C3"]).channels == ("C3", "C4", "C3 (2)")
    assert read_labelled(tmp_path, ["C3", "C4", "C3"], montage="C3 (2)=Cz").channels == ("C3", "C4", "Cz")


def test_montage_names_numbered_channels_in_every_form(tmp_path):
    numbered = [f"EEG {n:03}" for n in range(1, 9)]
    (tmp_path / "cap.txt").write_text(
        "# our cap\r\nFz\r\nCz\r\nPz\r\nOz\r\nT3\r\nT4\r\n-\r\nEOG\r\n", "utf-16"
    )
    from_file = read_labelled(tmp_path, numbered, montage=str(tmp_path / "cap.txt"))
    assert (from_file.channels, from_file.eog_channels) == (("Fz", "Cz", "Pz", "Oz", "T7", "T8"), ("EOG",))
    assert read_labelled(tmp_path, numbered, montage="cyton").channels[:3] == ("Fp1", "Fp2", "C3")
    assert read_labelled(tmp_path, numbered[:2], montage="o1, o2").channels == ("O1", "O2")
    sockets = read_labelled(tmp_path, [f"A{n}" for n in range(1, 17)], montage="biosemi16")
    assert all(position(name) is not None for name in sockets.channels)


def test_numbered_channels_ask_for_a_montage_and_a_wrong_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="--montage"):
        conform(read_labelled(tmp_path, ["Ch1", "Ch2"]), ["C3"])
    with pytest.raises(InputError, match="2 EEG channels but --montage names 3"):
        read_labelled(tmp_path, ["Ch1", "Ch2"], montage="C3,C4,Cz")


def test_a_list_never_relabels_named_electrodes(tmp_path):
    recording = read_labelled(tmp_path, ["C3", "C4"], montage="O1,O2")
    assert recording.channels == ("C3", "C4")
    assert "--montage was not applied" in recording.warnings[0]


OTHERS = (
    "ECG,EKG1,EEG EKG1-REF,EMG chin,COUNTER,EEG.Counter,Battery,CQ_AF3,CQ.AF3,AccX,Accel Channel 0,GYROX,"
    "vehicle position,Right AUX,Resp,EEG A2-A1,Alpha_TP9,POW.AF3.Theta,SampleIndex"
)


@pytest.mark.parametrize("eeg", [["C3", "C4"], ["left", "right"], ["Ch1", "Ch2"]])
def test_other_signals_are_left_out_by_name_whatever_the_eeg_is_called(tmp_path, eeg):
    labels = [*eeg, *OTHERS.split(","), "HEOG"]
    recording = read_labelled(tmp_path, labels)
    assert recording.channels == tuple(eeg)
    assert (list(recording.left_out), recording.eog_channels) == (labels[2:], ("HEOG",))


def test_a_strange_name_among_electrodes_is_left_out_until_it_is_named(tmp_path):
    assert read_labelled(tmp_path, ["C3", "C4", "EXG1", "foo"]).channels == ("C3", "C4")
    assert read_labelled(tmp_path, ["C3", "C4", "EXG1", "foo"], montage="EXG1=M1").channels == (
        "C3",
        "C4",
        "M1",
    )


def test_types_and_units_in_the_file_are_believed(tmp_path):
    typed = from_mne(raw_array(waves(3), ["Fp1", "Cz", "Pz"], types=["eog", "eeg", "misc"]))
    assert (typed.channels, typed.eog_channels) == (("Cz",), ("Fp1",))
    warm = edfio.EdfSignal(waves(1)[0], 200, label="T3", physical_dimension="degC")
    assert "degC" in read_recording(write_edf(tmp_path / "a.edf", waves(), extra=[warm])).left_out["T3"]


def test_nameless_columns_are_told_apart_by_their_values(tmp_path):
    rows, n = waves(4), np.arange(2000)
    columns = [
        n % 256,
        *rows,
        (waves(1, seed=1)[0] / 2000).round(4),
        1.7e9 + n / 250,
        (n % 500 == 100) * 7,
        0 * n,
    ]
    recording = read_recording(write_csv(tmp_path / "a.csv", dict(enumerate(columns)), header=False))
    np.testing.assert_allclose(recording.samples_uv, rows)
    assert (recording.rate_hz, [event.code for event in recording.events]) == (250, ["7"] * 4)


def test_a_file_without_eeg_says_what_it_has(tmp_path):
    with pytest.raises(InputError, match=r"no EEG; found ECG \(heart signal\)"):
        read_labelled(tmp_path, ["ECG"])
