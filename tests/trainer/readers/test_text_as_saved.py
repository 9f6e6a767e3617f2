"""Recordings and tables as editors, spreadsheets and acquisition programs save them."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

from firmware_bridge.support.errors import InputError
from tests.trainer.readers.made_files import csv_text, waves, write_csv, write_edf
from trainer.readers import ReadOptions, read_recording
from trainer.readers.tables import read_table

ROWS = waves(3, 600) * 100
N = np.arange(600)
MARKS = np.where(N % 200 == 50, "müde", "")
RECORDING = csv_text({"time": N / 250, "C3": ROWS[0], "Cz": ROWS[1], "C4": ROWS[2], "marker": MARKS})
TABLE = "start,end,label\n0.5,10.25,wach\n10.25,1200,müde\n1200,1300.5,wach\n"


def each_cell(text, change):
    return "".join(",".join(map(change, line.split(","))) + "\n" for line in text.splitlines())


def continental(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "clean": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "old mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "doubled line ends": lambda text: text.replace("\n", "\r\r\n").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "decimal commas": lambda text: continental(text).encode(),
    "quoted decimal commas": lambda text: each_cell(text, lambda c: f'"{c.replace(".", ",")}"').encode(),
    "sep line": lambda text: ("sep=;\n" + continental(text)).encode(),
    "title": lambda text: ("Drive 3, second try\n\n" + text).encode(),
    "padded title": lambda text: ("Drive 3" + "," * text.split("\n")[0].count(",") + "\n" + text).encode(),
    "comments": lambda text: ("# made by hand\n" + text + "# the end\n").encode(),
    "empty rows": lambda text: (text.replace("\n", "\n\n,,\n", 2) + ",,\n\n").encode(),
    "spaces": lambda text: each_cell(text, lambda cell: f" {cell} ").encode(),
    "trailing separators": lambda text: text.replace("\n", ",\n").encode(),
    "empty first column": lambda text: re.sub(r"(?m)^(?=.)", ",", text).encode(),
    "accents apart": lambda text: unicodedata.normalize("NFD", text).encode(),
    "edited on two systems": lambda text: text.encode().replace("ü".encode(), b"\xfc", 1),
    "negatives in brackets": lambda text: re.sub(r"-([\d.]+)", r"(\1)", text).encode(),
    "one column with decimal commas": lambda text: re.sub(
        r"(?m)^([\d.]+),(-?\d+)\.(\d+)", r'\1,"\2,\3"', text
    ).encode(),
    "code fence": lambda text: f"```csv\n{text}```\n".encode(),
    "typographic minus": lambda text: text.replace("-", "\u2212").encode(),
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_recording_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "a.csv").write_bytes(SAVED[saved](RECORDING))
    recording = read_recording(tmp_path / "a.csv")
    assert (recording.channels, recording.rate_hz, recording.breaks) == (("C3", "Cz", "C4"), 250, ())
    np.testing.assert_allclose(recording.samples_uv, ROWS)
    assert [(event.onset_s, event.code) for event in recording.events] == [
        (t, "müde") for t in (0.2, 1.0, 1.8)
    ]


@pytest.mark.parametrize("saved", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "a.csv").write_bytes(SAVED[saved](TABLE))
    expected = {"start": [0.5, 10.25, 1200], "end": [10.25, 1200, 1300.5], "label": ["wach", "müde", "wach"]}
    assert read_table(tmp_path / "a.csv").to_dict("list") == expected


def test_a_table_keeps_text_as_text_and_knows_its_lines(tmp_path):
    (tmp_path / "a.csv").write_text('subject,label,kss\n\n01,"None, really",7\n02,NA,n/a\n')
    table = read_table(tmp_path / "a.csv")
    assert table[["subject", "label"]].to_dict("index") == {
        3: {"subject": "01", "label": "None, really"},
        4: {"subject": "02", "label": "NA"},
    }
    assert table["kss"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,label\n1,2,a\n2,3,b\n3,5,4,5,c\n", "line 4 has 5 cells"),
        ("start\tend\n1,200\t2,400\n", "decimal mark or a thousands separator"),
        ('start,end\n0.5,"44,922"\n1.5,"28,809"\n', "decimal mark or a thousands separator"),
        ("1,2,a\n2,3,b\n", "must name the columns"),
        ("\n\n", "no table"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "a.csv")


def test_a_cell_that_is_no_number_is_named_and_counts_as_missing(tmp_path):
    (tmp_path / "a.csv").write_text(RECORDING.replace(f",{ROWS[1, 9]},", ",#VALUE!,", 1))
    recording = read_recording(tmp_path / "a.csv")
    assert np.argwhere(np.isnan(recording.samples_uv)).tolist() == [[1, 9]]
    assert "'#VALUE!' in row 10" in recording.warnings[0]


@pytest.mark.parametrize("units", ["s,-", "-,-", "[s],[-]"])
def test_a_row_of_units_is_not_taken_for_the_header(tmp_path, units):
    (tmp_path / "a.csv").write_text(f"time,kss\n{units}\n300,3\n600,7\n")
    assert read_table(tmp_path / "a.csv").to_dict("list") == {"time": [300, 600], "kss": [3, 7]}


def test_a_spreadsheet_error_at_the_start_of_a_row_is_no_comment(tmp_path):
    (tmp_path / "a.csv").write_text(TABLE.replace("\n10.25", "\n#DIV/0!"), "utf-8")
    assert read_table(tmp_path / "a.csv")["start"].tolist() == ["0.5", "#DIV/0!", "1200"]


def test_a_rate_in_the_title_and_a_row_of_units_are_used(tmp_path):
    body = csv_text({"C3": ROWS[0] / 1000, "C4": ROWS[1] / 1000, "Cz": ROWS[2] / 1000}, header=False)
    (tmp_path / "a.csv").write_text("Sampling rate (Hz),512\nC3,C4,Cz\nmV,mV,mV\n" + body)
    recording = read_recording(tmp_path / "a.csv")
    assert (recording.rate_hz, recording.channels) == (512, ("C3", "C4", "Cz"))
    np.testing.assert_allclose(recording.samples_uv, ROWS)


def test_numpy_and_pandas_defaults(tmp_path):
    np.savetxt(tmp_path / "bare.txt", ROWS.T)
    np.savetxt(tmp_path / "named.txt", ROWS.T, header="C3 Cz C4")
    np.savetxt(tmp_path / "one.txt", ROWS[0])
    pd.DataFrame(ROWS.T).to_csv(tmp_path / "frame.csv.gz")
    for name, first, rows in (
        ("bare.txt", "#1", 3),
        ("named.txt", "C3", 3),
        ("one.txt", "#1", 1),
        ("frame.csv.gz", "0", 3),
    ):
        recording = read_recording(tmp_path / name, ReadOptions(250))
        np.testing.assert_allclose(recording.samples_uv, ROWS[:rows])
        assert recording.channels[0] == first


@pytest.mark.parametrize(
    "board", ["CYTON_BOARD", "CYTON_DAISY_BOARD", "GANGLION_BOARD", "UNICORN_BOARD", "MUSE_2_BOARD"]
)
def test_files_written_by_brainflow(tmp_path, board):
    brainflow = pytest.importorskip("brainflow")
    about = brainflow.BoardShim.get_board_descr(brainflow.BoardIds[board].value)
    rows, eeg = np.zeros((about["num_rows"], 600)), waves(len(about["eeg_channels"]), 600)
    rows[about.get("accel_channels", [])] = waves(1, 600, seed=3)
    rows[about["eeg_channels"]], rows[about["package_num_channel"]] = eeg, N % 256
    rows[about["timestamp_channel"]], rows[about["marker_channel"], 100] = (
        1.7e9 + N / about["sampling_rate"],
        2,
    )
    brainflow.DataFilter.write_file(rows, str(tmp_path / "a.csv"), "w")
    recording = read_recording(tmp_path / "a.csv")
    np.testing.assert_allclose(recording.samples_uv, eeg)
    assert (recording.rate_hz, [event.code for event in recording.events]) == (about["sampling_rate"], ["2"])


def test_old_openbci_with_a_daisy_and_rows_of_two_lengths(tmp_path):
    eeg = waves(16, 600)
    lines = [
        ", ".join(map(str, [2 * n % 256, *eeg[:, n], *[0.1, 0.2, 0.9] * (n % 10 == 0)])) for n in range(600)
    ]
    (tmp_path / "a.txt").write_text(
        "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 125.0 Hz\n" + "\n".join(lines) + "\n"
    )
    recording = read_recording(tmp_path / "a.txt")
    np.testing.assert_array_equal(recording.samples_uv, eeg)
    assert (recording.rate_hz, recording.breaks) == (125, ())


def test_openbci_with_commas_both_between_and_within_numbers(tmp_path):
    eeg = waves(8, 600)
    lines = [", ".join([str(n % 256), *(f"{value:.2f}".replace(".", ",") for value in eeg[:, n])]) for n in N]
    (tmp_path / "a.txt").write_text("%OpenBCI Raw EEG Data\n%Sample Rate = 250,0 Hz\n" + "\n".join(lines))
    np.testing.assert_array_equal(read_recording(tmp_path / "a.txt").samples_uv, eeg)


def test_a_header_shorter_than_the_rows_never_names_the_wrong_columns(tmp_path):
    (tmp_path / "r.csv").write_text("C3,C4\n" + csv_text({0: N + 1, 1: ROWS[0], 2: ROWS[1]}, header=False))
    recording = read_recording(tmp_path / "r.csv", ReadOptions(250))
    np.testing.assert_allclose(recording.samples_uv, ROWS[:2])
    assert recording.channels == ("C3", "C4")
    (tmp_path / "a.csv").write_text(csv_text({"C3": ROWS[0], "C4": ROWS[1]}).replace(".", ","))
    with pytest.raises(InputError, match="names 2 columns but the rows have 4"):
        read_recording(tmp_path / "a.csv", ReadOptions(250))


def test_emotiv_export(tmp_path):
    columns = {"Timestamp": 1.6e9 + N / 128, "EEG.Counter": N % 128, "EEG.Interpolated": 0 * N}
    columns |= {"EEG.AF3": ROWS[0], "EEG.T7": ROWS[1], "EEG.RawCq": N % 7, "EEG.Battery": 0 * N + 4}
    columns |= {"MarkerIndex": 1 * (N == 64), "MarkerValueInt": 22 * (N == 64), "CQ.AF3": N % 5}
    title = "title:drive, start timestamp:1600000000.1, sampling rate:eeg_128;mot_64, samples:600\n"
    (tmp_path / "a.csv").write_text(title + csv_text(columns))
    recording = read_recording(tmp_path / "a.csv")
    assert (recording.channels, recording.rate_hz) == (("AF3", "T7"), 128)
    assert [(event.onset_s, event.code) for event in recording.events] == [(0.5, "22")]


def test_mind_monitor_rows_that_hold_only_an_event(tmp_path):
    lines = [f"2024-03-01 10:00:{n / 256:06.3f},0.{n},{ROWS[0, n]},{ROWS[1, n]},1" for n in N]
    lines.insert(256, "2024-03-01 10:00:01.000,,,,,/muse/elements/blink")
    (tmp_path / "a.csv").write_text(
        "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,HeadBandOn,Elements\n" + "\n".join(lines)
    )
    recording = read_recording(tmp_path / "a.csv")
    np.testing.assert_array_equal(recording.samples_uv, ROWS[:2])
    assert (recording.rate_hz, recording.events[0].onset_s) == (256, 1.0)


def test_channels_saved_as_rows_are_refused(tmp_path):
    path = write_csv(tmp_path / "a.csv", dict(enumerate(ROWS.T)), header=False)
    with pytest.raises(InputError, match="one sample a row"):
        read_recording(path, ReadOptions(250))


def test_tabs_outrank_the_space_in_a_date_or_a_note(tmp_path):
    rows = waves(2, 50)
    lines = [f"2024-03-01 10:00:{n / 100:06.3f}\t{a}\t{b}\n" for n, (a, b) in enumerate(rows.T)]
    (tmp_path / "a.txt").write_text("TimeStamp\tC3\tC4\tElements\n" + "".join(lines))
    (tmp_path / "b.txt").write_text("samplerate= 100\nC3\tC4\n" + "".join(f"{a}\t{b}\n" for a, b in rows.T))
    for name in ("a.txt", "b.txt"):
        recording = read_recording(tmp_path / name)
        assert (recording.channels, recording.rate_hz) == (("C3", "C4"), 100)
        np.testing.assert_allclose(recording.samples_uv, rows)


def test_a_table_of_events_is_found_with_its_extension_in_capitals(tmp_path):
    (tmp_path / "a_events.TSV").write_text("onset\tduration\ttrial_type\n1\t0\tleft\n")
    assert [event.code for event in read_recording(write_edf(tmp_path / "a.edf", waves())).events] == ["left"]
