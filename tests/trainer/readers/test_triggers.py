import edfio
import numpy as np
import pytest

from tests.trainer.readers.made_files import raw_array, waves, write_edf
from trainer.readers import from_mne, read_recording
from trainer.readers.summary import summarise
from trainer.readers.triggers import trigger_events

FULL_RANGE = (-(2**23), 2**23 - 1)


def pulses(rest, codes):
    values = np.full(2000, rest)
    for at, code in codes.items():
        values[at : at + 10] = code
    return values


def found(events):
    return {round(event.onset_s * 200): int(event.code) for event in events}


def test_bdf_status_bits_above_the_low_sixteen_are_no_events(tmp_path):
    flags = (1 << 20) * (np.arange(2000) // 300 % 2) - 2**23 + (1 << 16) * (np.arange(2000) < 200)
    status = edfio.BdfSignal(
        pulses(0, {100: 1, 900: 40000}) + flags * 1.0, 200, label="Status", physical_range=FULL_RANGE
    )
    recording = read_recording(write_edf(tmp_path / "a.bdf", waves(), extra=[status]))
    assert (found(recording.events), recording.breaks) == ({100: 1, 900: 40000}, ())


@pytest.mark.parametrize(("suffix", "signal"), [(".edf", edfio.EdfSignal), (".bdf", edfio.BdfSignal)])
def test_a_trigger_channel_that_was_scaled_like_a_signal_keeps_its_codes(tmp_path, suffix, signal):
    codes = {100: 1, 500: 2, 900: 251}
    path = write_edf(
        tmp_path / f"a{suffix}", waves(), extra=[signal(pulses(0.0, codes), 200, label="Trigger")]
    )
    assert found(read_recording(path).events) == codes


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.repeat([0, 1, 2, 1, 3], 400), {400: 1, 800: 2, 1200: 1, 1600: 3}),
        (np.repeat([1, 2, 1, 2], 500), {0: 1, 500: 2, 1000: 1, 1500: 2}),
        (np.repeat([254, 255, 254, 255], 500), {500: 255, 1500: 255}),
        (pulses(255, {100: 3, 600: 4}), {100: 3, 600: 4}),
        (pulses(0xFF00, {100: 0xFF01, 600: 0xFF02}), {100: 1, 600: 2}),
        (pulses(0, {100: 5, 110: 3}), {100: 5, 110: 3}),
        (np.full(2000, 255), {}),
    ],
    ids=["held", "held from the start", "stuck lines", "idles high", "upper byte", "falling", "unused"],
)
def test_codes_that_do_not_return_to_zero(values, expected):
    assert found(trigger_events(values, 200, "Status")) == expected


def test_the_lines_of_a_summed_trigger_channel_add_no_events():
    stim = np.array([pulses(0, {100: 5}), pulses(0, {100: 1})]) * 1e6
    raw = raw_array(np.vstack([waves(1), stim]), ["Cz", "STI 001", "STI 014"], types=["eeg", "stim", "stim"])
    assert [event.code for event in from_mne(raw).events] == ["1"]


def test_an_event_stored_twice_counts_once_and_neither_kind_is_lost(tmp_path):
    status = edfio.EdfSignal(pulses(0.0, {100: 1, 900: 2}), 200, label="Status")
    path = write_edf(tmp_path / "a.edf", waves(), annotations=[(0.5, None, "1")], extra=[status])
    recording = read_recording(path)
    assert (len(recording.events), summarise(recording)["event_codes"]) == (2, {"1": 1, "2": 1})
