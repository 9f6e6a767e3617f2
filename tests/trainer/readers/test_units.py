import numpy as np
import pytest

from firmware_bridge.support.errors import InputError
from tests.trainer.readers.made_files import NAMES, raw_array, waves, write_csv, write_edf
from trainer.readers import ReadOptions, from_mne, read_recording

ROWS = waves()


@pytest.mark.parametrize(
    ("unit", "stored", "warned"),
    [
        ("uV", 1, False),
        ("mV", 1e-3, False),
        ("V", 1e-6, False),
        ("V", 1, True),
        ("uV", 1e-6, True),
        ("", 1, True),
    ],
)
def test_edf_units_right_or_wrong_give_microvolts(tmp_path, unit, stored, warned):
    recording = read_recording(write_edf(tmp_path / "a.edf", ROWS * stored, unit=unit))
    np.testing.assert_allclose(recording.samples_uv, ROWS, atol=0.01)
    assert any("--unit" in warning for warning in recording.warnings) == warned


def test_microvolts_given_to_mne_as_volts_are_noticed_under_a_large_offset():
    np.testing.assert_allclose(from_mne(raw_array((ROWS + 60_000) * 1e6)).samples_uv, ROWS + 60_000)


def test_millivolts_with_no_unit_are_refused_until_the_flag_settles_it(tmp_path):
    path = write_csv(tmp_path / "a.csv", dict(zip(NAMES, ROWS / 1000, strict=True)))
    with pytest.raises(InputError, match="--unit"):
        read_recording(path, ReadOptions(rate_hz=200))
    np.testing.assert_allclose(read_recording(path, ReadOptions(200, "mv")).samples_uv, ROWS)
    with pytest.raises(InputError, match="unknown --unit 'mW'"):
        read_recording(path, ReadOptions(200, "mW"))


def test_a_unit_in_the_column_name_is_used(tmp_path):
    path = write_csv(
        tmp_path / "a.csv", {"C3 (mV)": ROWS[0] / 1e3, "C4 [µV]": ROWS[1], "Cz_V": ROWS[2] / 1e6}
    )
    recording = read_recording(path, ReadOptions(rate_hz=200))
    assert recording.channels == ("C3", "C4", "Cz")
    np.testing.assert_allclose(recording.samples_uv, ROWS[:3])


def test_flags_meant_for_other_files_do_not_spoil_one_that_is_right(tmp_path):
    recording = read_recording(write_edf(tmp_path / "a.edf", ROWS), ReadOptions(500, "V"))
    np.testing.assert_allclose(recording.samples_uv, ROWS, atol=0.01)
    assert (recording.rate_hz, sum("not applied" in warning for warning in recording.warnings)) == (200, 2)
