"""Other people's files, against the answers that came with them."""

import json
import re

import mne
import numpy as np
import pytest

from trainer.readers import conform, read_recording


def test_inspect_gives_the_expected_counts_and_refuses_files_without_eeg(data, cli):
    expected = json.loads((data / "formats" / "expected.json").read_text())
    assert len(expected) >= 24
    for name, answer in expected.items():
        result = cli("inspect", data / "formats" / name, "--json")
        if not answer["n_eeg"]:
            assert (result.returncode, "no EEG" in result.stderr) == (2, True), name
            continue
        facts = json.loads(result.stdout)
        found = len(facts["eeg_channels"]), facts["rate_hz"], facts["samples"], facts["events"]
        assert found == (answer["n_eeg"], answer["sfreq"], answer["n_samples"], answer["n_events"]), name


def test_first_samples_are_the_published_microvolts(data):
    rows = [line.split("|") for line in (data / "formats" / "SOURCE.md").read_text().splitlines()]
    firsts = {
        r[1].strip(" `"): float(r[13]) for r in rows if len(r) > 13 and re.fullmatch(r" -?\d+\.\d+ ", r[13])
    }
    assert len(firsts) == 22
    for name, first in firsts.items():
        assert read_recording(data / "formats" / name).samples_uv[0, 0] == pytest.approx(first, abs=1e-3), (
            name
        )


@pytest.mark.parametrize(
    "name",
    [
        "formats/bdf_biosemi16_status.bdf",
        "formats/test.vhdr",
        "formats/eeglab_continuous.set",
        "eegmmidb/S001R04.edf",
        "eegmat/Subject00_2.edf",
    ],
)
def test_every_sample_agrees_with_mne(data, name):
    ours, theirs = read_recording(data / name), mne.io.read_raw(data / name, verbose="error")
    np.testing.assert_allclose(ours.samples_uv, theirs.get_data()[: len(ours.channels)] * 1e6, atol=1e-3)
    onsets = [event.onset_s for event in ours.events if not event.channel]
    np.testing.assert_allclose(onsets, theirs.annotations.onset, atol=1e-4)


def test_real_gaps_are_found_and_jitter_is_not_taken_for_one(data):
    gaps = {"edfplus_d_gaps.edf": 59, "xdf_clock_resets.xdf": 1, "muse_lsl_n170.csv": 0}
    gaps |= {"brainflow_daisy_pandas.csv": 0, "openbci_gui_v4.txt": 0, "muse_lsl_p300.csv": 0}
    assert {name: len(read_recording(data / "formats" / name).breaks) for name in gaps} == gaps


def test_padding_is_reported_and_then_cut(data):
    recording = read_recording(data / "eegmat" / "Subject03_2.edf")
    assert (len(recording.channels), recording.duration_s) == (19, 62)
    assert any("padding" in warning for warning in recording.warnings)
    assert conform(recording).duration_s == pytest.approx(60, abs=0.05)


def test_eye_channels_are_kept_apart_in_a_set_with_its_fdt(data):
    recording = read_recording(data / "eeglab_sample" / "eeglab_data.fdt")
    assert (recording.samples_uv.shape, recording.eog_channels) == ((30, 30504), ("EOG1", "EOG2"))
    assert [event.code for event in recording.events].count("square") == 80


def test_competition_epochs_keep_their_division(data):
    path = data / "bci2003_iv" / "bci2003_iv.npz"
    recording, stored = read_recording(path), np.load(path)
    assert [int(epoch.label) for epoch in recording.epochs if epoch.part == "test"] == stored[
        "y_test"
    ].tolist()
    np.testing.assert_array_equal(recording.samples_uv[:, -50:], stored["x_test"][-1])


def test_a_gzipped_edf_of_signs_only_is_named_as_railed_but_can_be_had(data):
    recording = read_recording(data / "dd-database" / "01M_1_O1_O2.edf.gz")
    assert set(recording.bad_channels) == {"O1", "O2"}
    assert conform(recording, clean=False).duration_s > 6900
