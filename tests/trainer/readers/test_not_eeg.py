"""Columns and rows that are stored beside the EEG, in whatever container."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from tests.trainer.readers.made_files import (
    NAMES,
    cyton_table,
    raw_array,
    waves,
    write_csv,
    write_edf,
    write_openbci,
    write_xdf,
    write_xlsx,
)
from trainer.readers import ReadOptions, conform, from_mne, read_recording
from trainer.readers.spikes import find_spikes


def numbered(table):
    return [f"ch{n}" for n in range(len(table))]


CONTAINERS = {
    "a.csv": lambda path, table: np.savetxt(path, table.T, "%.3f", "\t"),
    "a.npy": np.save,
    "tall.npy": lambda path, table: np.save(path, table.T),
    "a.npz": lambda path, table: np.savez(path, data=table, ch_names=numbered(table)),
    "a.mat": lambda path, table: savemat(path, {"data": table}),
    "a.xlsx": lambda path, table: write_xlsx(path, a=table.T),
    "a_raw.fif": lambda path, table: raw_array(table, numbered(table), 250).save(
        path, fmt="double", verbose="error"
    ),
    "a.xdf": lambda path, table: write_xdf(path, [("a", "EEG", 250, table[22], table, numbered(table))]),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_brainflows_table_gives_the_same_in_every_container(tmp_path, name):
    table = cyton_table(2)
    table[23, 100], table[14, 300:320] = 7, 1
    CONTAINERS[name](tmp_path / name, table)
    recording = read_recording(tmp_path / name)
    np.testing.assert_allclose(recording.samples_uv, table[1:9], atol=1e-6)
    assert (recording.rate_hz, recording.breaks) == (250, ())
    assert [event.onset_s for event in recording.events] == [0.4, 1.2] and recording.events[0].code == "7"


def test_a_counter_a_clock_and_codes_are_no_eeg_in_epochs_or_in_edf(tmp_path):
    rows = waves()
    rows[0], rows[4], rows[5] = (
        np.arange(2000) % 256,
        np.arange(2000) / 200,
        3 * (np.arange(2000) % 500 == 100),
    )
    np.save(tmp_path / "a.npy", rows.reshape(6, 10, 200).transpose(1, 0, 2))
    for path in (tmp_path / "a.npy", write_edf(tmp_path / "a.edf", rows, numbered(rows))):
        np.testing.assert_allclose(read_recording(path, ReadOptions(200)).samples_uv, rows[1:4], atol=0.01)


def test_a_montage_for_every_column_overrules_a_guess_from_the_values(tmp_path):
    np.save(tmp_path / "a.npy", np.r_[waves(5), np.zeros((1, 2000))])
    recording = read_recording(tmp_path / "a.npy", ReadOptions(200, montage=",".join(NAMES)))
    assert (list(recording.channels), list(recording.bad_channels)) == (NAMES, ["O2"])


@pytest.mark.parametrize(
    ("signal", "beside"),
    [("{} Value", "{} Quality"), ("{}", "Q{}"), ("raw_{}", "{}_q"), ("{}_value", "CQ_{}"), ("{}", "{}_fit")],
)
def test_contact_quality_and_motion_are_neither_eeg_nor_events(tmp_path, signal, beside):
    rows, names = waves(5), ("F3", "O1", "O2")
    columns = {signal.format(name): row for name, row in zip(names, rows, strict=False)}
    columns |= {beside.format(name): np.repeat([6, 2, 4, 6], 500) for name in names}
    columns |= {"X Value": rows[3], "Y Value": rows[4]}
    edf = write_edf(tmp_path / "a.edf", [1.0 * row for row in columns.values()], list(columns))
    for path in (write_csv(tmp_path / "a.csv", columns), edf):
        recording = read_recording(path, ReadOptions(200))
        assert (recording.channels, recording.events) == (names, ())


@pytest.mark.parametrize(
    "others",
    [
        [f"{side}{n}" for side in ("L", "RR", "Z", "LD") for n in range(1, 31)],
        [f"{n}{side}" for side in ("L", "R", "LB") for n in range(1, 41)],
        [f"{bank}{n}" for bank in "ABDE" for n in range(3, 33)],
    ],
)
def test_a_dense_net_keeps_the_channels_that_have_no_10_20_name(tmp_path, others):
    labels = ["Fp1", "Fp2", "Cz", "Pz", "T7", "T8", "O1", "O2", *others]
    recording = read_recording(write_edf(tmp_path / "a.edf", waves(128, 600), labels))
    assert len(recording.channels) == 128 and "--montage" in recording.warnings[0]


def test_leaving_out_most_of_the_signals_draws_a_warning(tmp_path):
    labels = ["C3", "C4", "left front", "right front", "left back", "right back"]
    recording = read_recording(write_edf(tmp_path / "a.edf", waves(), labels))
    assert recording.channels == ("C3", "C4") and "4 signals are left out" in recording.warnings[0]


@pytest.mark.parametrize("blank", ["", "nan"])
@pytest.mark.parametrize(
    ("other", "every"), [("attention", 512), ("lowAlpha", 512), ("accX", 4), ("whatever", 100)]
)
def test_rows_that_hold_only_another_sensor_do_not_break_the_signal(tmp_path, other, every, blank):
    [eeg], lines = waves(1, 2048), [f"rawEeg,{other}"]
    for n, value in enumerate(eeg):
        lines += [f"{value},{blank}", *[f"{blank},{n * 37 % 100}"] * (n % every == 1)]
    (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    recording = conform(read_recording(tmp_path / "a.csv", ReadOptions(512)))
    assert (recording.samples_uv.tolist(), recording.breaks) == ([eeg.tolist()], ())


def test_lost_eeg_beside_a_sensor_that_goes_on_is_still_a_hole(tmp_path):
    rows = waves(3)
    rows[:2, 500:510] = np.nan
    path = write_csv(tmp_path / "a.csv", dict(zip(("C3", "C4", "accX"), rows, strict=True)))
    assert conform(read_recording(path, ReadOptions(200))).breaks == (500,)


def test_a_cytons_pins_give_events_under_their_names(tmp_path):
    table = cyton_table()
    table[13, 250:270], table[14, 500:520], table[16] = 1, 1, 1
    table[16, 750:770] = 0  # D17 idles high
    np.save(tmp_path / "a.npy", table)
    for path in (write_openbci(tmp_path / "a.txt", table), tmp_path / "a.npy"):
        assert [(e.onset_s, e.code) for e in read_recording(path).events] == [
            (1, "D11"),
            (2, "D12"),
            (3, "D17"),
        ]


def test_marker_codes_in_an_old_openbci_files_auxiliary_column(tmp_path):
    table = cyton_table()[:12]
    table[9, [100, 600]], table[10, ::10] = (1, 2), 0.016
    np.savetxt(tmp_path / "a.txt", table.T, "%.3f", ", ", header="%OpenBCI Raw EEG Data", comments="")
    assert [(e.onset_s, e.code) for e in read_recording(tmp_path / "a.txt").events] == [
        (0.4, "1"),
        (2.4, "2"),
    ]


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a.npy", "a_raw.fif", "a.bdf"])
def test_a_cytons_rows_of_zeros_are_never_used(tmp_path, name):
    table = cyton_table()
    table[1:9, [0, 1000]], table[0, 1000:] = 0, table[0, :1000]
    writers = {
        "a.txt": write_openbci,
        "a.bdf": lambda path, table: write_edf(path, table[1:9], numbered(table)[:8], 250),
    }
    (CONTAINERS | writers)[name](tmp_path / name, table)
    recording = conform(read_recording(tmp_path / name))
    np.testing.assert_allclose(recording.samples_uv, np.delete(table[1:9], [0, 1000], axis=1), atol=0.01)
    assert recording.breaks == (999,)


def test_a_true_zero_is_a_sample(tmp_path):
    [row] = waves(1).round()
    row[0] = 0
    recording = read_recording(write_csv(tmp_path / "a.csv", {"Fp1": row}), ReadOptions(200))
    assert (recording.samples_uv.tolist(), recording.breaks) == ([row.tolist()], ())


def test_spikes_are_named_with_their_times_and_cut_as_a_nan_is():
    rows = waves() + 4200
    holed = rows.copy()
    rows[:, 900], rows[2, 1500] = (7e5, 86, 3e5, 6e3, 5e5, 2e3), -9999
    holed[:, 900] = holed[2, 1500] = np.nan
    recording = from_mne(raw_array(rows))
    [warning] = recording.warnings
    assert "2 spikes at 4.50, 7.50 s" in warning
    cut, expected = conform(recording), conform(from_mne(raw_array(holed)))
    assert (cut.samples_uv.tolist(), cut.breaks) == (expected.samples_uv.tolist(), expected.breaks)


@given(st.integers(0, 1999), st.integers(1, 4), st.sampled_from([-1e6, -2e3, 1.5e3, 8e6]), st.booleans())
def test_a_spike_is_found_wherever_it_is(start, length, size_uv, held):
    [row] = waves(1)
    row[start : start + length] += size_uv
    if held:
        row[start : start + 10 * length] = size_uv
    [(first, last)] = find_spikes(row)
    stop = min(start + length * (10 if held else 1), 2000)
    assert first == start or first == 0 < start < 4  # so near an end, either side may be the spike
    assert last == stop or last == 2000 > stop > 1996


def test_blinks_muscle_mains_steps_and_joins_are_no_spikes():
    [row], time_s = waves(1) / 4, np.arange(2000) / 200
    blink = 600 * np.exp(-(((time_s - 3) / 0.05) ** 2))
    muscle = 15 * waves(1, seed=1)[0] * (np.abs(time_s - 5) < 0.5)
    for added in (blink, muscle, 3000 * np.sin(2 * np.pi * 50 * time_s), 5e4 * (time_s > 4)):
        assert find_spikes(row + added) == []
    assert find_spikes(row + 5e4 * (np.arange(2000) // 2 == 400), breaks=(800, 802)) == []


def test_no_real_recording_loses_more_than_a_few_samples_to_spikes(data):
    for path in [
        *(data / "hobby").glob("*.npz"),
        data / "eegmmidb/S001R04.edf",
        data / "eyes/muse/person5_open.npz",
    ]:
        recording = read_recording(path)
        assert len({start for spans in recording.spikes.values() for start, _ in spans}) <= 3, path


@pytest.mark.parametrize(
    "line",
    [
        "samplerate..= 250.000",
        "# Sample rate (samples/s): 250",
        "Sampling frequency is 250 Hz",
        "fs -> 0.25 kHz",
        "",
    ],
)
def test_a_rate_is_found_however_it_is_stated(tmp_path, line):
    columns = dict(zip(("C3", "C4"), waves(2), strict=True)) | ({} if line else {"sample_rate": [250] * 2000})
    path = write_csv(tmp_path / "a.csv", columns)
    path.write_text(f"{line}\n{path.read_text()}")
    assert read_recording(path).rate_hz == 250


def test_a_pause_has_its_whole_length_though_the_first_stamp_after_it_is_early(tmp_path):
    table = cyton_table()
    table[22, 1000:] += 50
    table[22, 1001:] += 0.48
    recording = read_recording(write_openbci(tmp_path / "a.txt", table))
    assert (recording.breaks, "1 gap, 50.48 s in all" in recording.warnings[-1]) == ((1000,), True)


@pytest.mark.parametrize("labels", [np.repeat([False, True], 1000), np.repeat(["open", "shut"], 1000)])
def test_a_variable_with_a_value_for_each_sample_labels_an_array(tmp_path, labels):
    np.savez(
        tmp_path / "a.npz", X=waves(), ch_names=NAMES, sample_rate=200, closed=labels, t=np.arange(2000) / 200
    )
    recording = read_recording(tmp_path / "a.npz")
    last = recording.events[-1]
    assert (list(recording.channels), last.onset_s, last.duration_s) == (NAMES, 5, 5) and last.code in (
        "1",
        "shut",
    )
