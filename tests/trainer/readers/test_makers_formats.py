"""Formats that are read through a library, and headers that bend their standard."""

import datetime
import zipfile

import numpy as np
import pybv
import pytest

from firmware_bridge.support.errors import InputError
from tests.trainer.readers.made_files import (
    NAMES,
    patched,
    waves,
    write_cnt,
    write_edf,
    write_gdf,
    write_mff,
    write_xlsx,
)
from trainer.readers import ReadOptions, expand, read_recording
from trainer.readers.tables import read_cells


def timed(recording):
    return [(round(event.onset_s, 3), event.code) for event in recording.events]


@pytest.mark.parametrize("version", [b"1.94", b"1.99", b"2.10"])
def test_gdf_has_its_second_layout_before_version_2(tmp_path, version):
    labels = ["EEG:C3", "EEG:Cz", "EEG:C4", "EOG:ch01", "EOG:ch02", "EOG:ch03"]
    recording = read_recording(
        patched(write_gdf(tmp_path / "a.gdf", waves(), labels, 200, [], 2), 4, version)
    )
    assert (recording.channels, len(recording.eog_channels)) == (("C3", "Cz", "C4"), 3)
    np.testing.assert_allclose(recording.samples_uv, waves()[:3], atol=0.06)


def test_an_edf_with_a_date_for_its_version_is_read_with_a_warning(tmp_path):
    recording = read_recording(patched(write_edf(tmp_path / "a.edf", waves()), 0, b"20160817"))
    np.testing.assert_allclose(recording.samples_uv, waves(), atol=0.01)
    assert "20160817" in recording.warnings[0]
    with pytest.raises(InputError, match="does not begin with an EDF"):
        read_recording(patched(tmp_path / "a.edf", 184, b"7       "))


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize("bits", [16, 32])
def test_neuroscan(tmp_path, bits, counted):
    rows = waves().cumsum(axis=1) / 5
    labels = [*NAMES[:5], "VEOG"]
    recording = read_recording(
        write_cnt(tmp_path / "a.cnt", rows, labels, 200, [(100, 7), (900, 9)], bits, counted)
    )
    np.testing.assert_allclose(recording.samples_uv, rows[:5], atol=0.06)
    assert (timed(recording), recording.eog_channels) == ([(0.5, "7"), (4.5, "9")], ("VEOG",))


def test_an_egi_folder_is_one_recording(tmp_path):
    rows = waves(33, 1000)
    path = write_mff(tmp_path / "a.mff", rows, 250, [(1, "left"), (2.5, "rght")])
    assert expand([tmp_path]) == expand([path]) == expand([path / "signal1.bin"]) == [path]
    recording = read_recording(path)
    np.testing.assert_allclose(recording.samples_uv[:32], rows[:32], atol=1e-4)
    assert timed(recording) == [(1, "left"), (2.5, "rght")]


def brainvision(folder, rows, labels):
    events = np.array([[0, 3], [400, 4]])
    pybv.write_brainvision(
        data=rows * 1e-6, sfreq=200, ch_names=labels, fname_base="a", folder_out=folder, events=events
    )
    return folder / "a.vhdr"


def test_a_v_amp_file_has_one_more_stored_channel_than_it_describes(tmp_path):
    header = brainvision(tmp_path, waves(7), [*NAMES, "Cz"])
    lines = [line for line in header.read_text("utf-8").splitlines() if not line.startswith("Ch7=")]
    text = "\n".join(lines).replace("NumberOfChannels=7", "NumberOfChannels=6").replace("a.vmrk", "a.amrk")
    (tmp_path / "a.ahdr").write_text(text, "utf-8")
    (tmp_path / "a.vmrk").rename(tmp_path / "a.amrk")
    header.unlink()
    [path] = expand([tmp_path / "a.*"])
    recording = read_recording(path)
    np.testing.assert_allclose(recording.samples_uv, waves(7)[:6], atol=1e-4)
    assert timed(recording) == [(0, "S3"), (2, "S4")]


def test_a_brainvision_marker_at_position_0_is_on_the_first_sample(tmp_path):
    header, markers = brainvision(tmp_path, waves(), NAMES), tmp_path / "a.vmrk"
    before = markers.read_text("utf-8")
    markers.write_text(before.replace("S  3,1,", "S  3,0,"), "utf-8")
    assert markers.read_text("utf-8") != before
    assert timed(read_recording(header)) == [(0, "S3"), (2, "S4")]


def test_a_recording_in_a_workbook(tmp_path):
    rows, began = waves(2, 500), datetime.datetime(2020, 1, 1, 23, 59, 59)
    table = [
        [began + datetime.timedelta(seconds=n / 250), *rows[:, n], 'say "go", now' if n == 100 else None]
        for n in range(500)
    ]
    titled = [["Session 3"], [], ["time", "C3", "C4", "marker"], *table]
    path = write_xlsx(
        tmp_path / "a.xlsx", about=[["recorded in 2020"]], eeg=titled, again=[["O1"], *rows.T[:, :1]]
    )
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.samples_uv, rows)
    assert (recording.rate_hz, recording.breaks, timed(recording)) == (250, (), [(0.4, 'say "go", now')])
    assert "only the sheet 'eeg' was read, not again" in recording.warnings
    assert read_recording(path, ReadOptions(250, stream="again")).channels == ("O1",)


def test_times_in_a_workbook_mean_what_excel_shows(tmp_path):
    import openpyxl

    cells = [
        [0, datetime.time(10, 0), "alert"],
        [datetime.time(0, 10, 30), datetime.timedelta(minutes=62), "drowsy"],
    ]
    book = openpyxl.load_workbook(
        path := write_xlsx(tmp_path / "a.xlsx", a=[["start", "end", "label"], *cells])
    )
    book.active["B2"].number_format = "h:mm"  # as Excel formats a typed 10:00
    book.save(path)
    assert [list(row.values()) for row in read_cells(path).rows.values()] == [
        ["0", "10:00", "alert"],
        ["0:10:30.000", "1:02:00.000", "drowsy"],
    ]


def test_a_workbook_that_unpacks_to_too_much_is_refused_unread(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(65 << 20))
    with pytest.raises(InputError, match="unpacks to over 64 MB"):
        read_cells(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("name", "content", "called"),
    [
        ("a.mff/info.xml", b"<fileInfo/>", "cannot be read as EGI MFF"),
        ("a.xlsx", b"PK\x03\x04 and no more", "cannot be read as an Excel workbook"),
        ("a.cnt", b"RIFF\0\0\0\0CNT ", "ANT Neuro"),
        ("a.cnt", b"Version 3.0", "cannot be read as Neuroscan"),
        ("a.ahdr", b"Brain Vision V-Amp Data Header File", "cannot be read as BrainVision"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "a spreadsheet in another format"),
        ("a.json", b'{"C3": [1, 2]}', "structured text"),
        ("a.zip", b"PK\x03\x04", "an archive"),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_real_name(tmp_path, cli, name, content, called):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(content)
    result = cli("inspect", tmp_path / name.split("/")[0])
    assert (result.returncode, called in result.stderr) == (2, True), result.stderr
