import mne
import numpy as np
import pytest

from firmware_bridge.support.electrodes import canonical, nearest, position


@pytest.mark.parametrize(
    ("label", "name"),
    {
        "EEG T5-Ref": "P7",
        "Fc5.": "FC5",
        "C3..": "C3",
        "FP2": "Fp2",
        "EEG.AF3": "AF3",
        "EEG Fp1 - CPz": "Fp1",
        "O1:M2": "O1",
        " FPz ": "Fpz",
        "EEG 001": "EEG 001",
        "AF3_CQ": "AF3_CQ",
        "<script>": "<script>",
    }.items(),
)
def test_canonical_names(label, name):
    assert canonical(label) == name


def test_places_agree_with_a_measured_head():
    known = mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage(
        "colin27_1005" if "colin27_1005" in known else "standard_1005"
    )
    measured = montage.get_positions()["ch_pos"]
    directions = np.array(list(measured.values())) - (0, -0.016, 0)  # the centre of that head
    cosines = (np.array([position(name) for name in measured]) * directions).sum(axis=1)
    degrees = np.degrees(np.arccos(cosines / np.linalg.norm(directions, axis=1)))
    assert len(degrees) > 300 and degrees.max() < 11  # one step of the system


def test_nearest_keeps_the_callers_spelling_and_ignores_unknown_places():
    assert nearest("PO7", ["Ch1", "Fp1", "EEG T5", "C3"]) == "EEG T5"
    assert nearest("Oz", ["Ch1"]) is None
