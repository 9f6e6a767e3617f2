import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.support.errors import InputError
from tests.trainer.readers.made_files import NAMES, raw_array, waves, write_edf
from trainer.readers import conform, from_mne, read_recording
from trainer.readers.recording import Event, Recording


def test_dead_and_copied_channels_are_named_and_left_out_by_default():
    rows = waves()
    rows[0], rows[1, 300:], rows[2], rows[4] = 0, 187_500, np.nan, rows[3]
    recording = from_mne(raw_array(rows))
    assert recording.bad_channels == {
        "Fp1": "flat or railed at 0 µV",
        "Fp2": "railed 85% of the time",
        "C3": "missing (NaN) 100% of the time",
        "O1": "a copy of C4",
    }
    cleaned = conform(recording)
    assert (cleaned.channels, cleaned.samples_uv.shape) == (("C4", "O2"), (2, 2000))
    with pytest.raises(InputError, match=r"channel Fp2 is railed.*--channels"):
        conform(recording, ["Fp2", "C4"])
    assert conform(recording, ["Fp1", "C4"], clean=False).samples_uv.shape == (2, 2000)


def test_an_average_reference_is_noticed_through_16_bit_rounding(tmp_path):
    recording = read_recording(write_edf(tmp_path / "a.edf", waves() - waves().mean(axis=0)))
    assert (recording.reference, "rank 5 for 6" in recording.warnings[0]) == ("average", True)
    assert read_recording(write_edf(tmp_path / "b.edf", waves())).warnings == ()


def test_holes_rails_marks_and_padding_are_cut_and_events_follow():
    rows = waves()
    rows[0, 200:210], rows[1, 600:700], rows[:, 1900:] = np.nan, 5000, 0
    marks = [(0.5, 0, "a"), (3.2, 0, "in the cut"), (3.25, 1, "label:x"), (4, 0, "b"), (6, 1, "BAD_cough")]
    raw = raw_array(rows).set_annotations(mne.Annotations(*zip(*marks, strict=True)))
    cleaned = conform(from_mne(raw))
    np.testing.assert_allclose(cleaned.samples_uv, rows[:, np.r_[:200, 210:600, 700:1200, 1400:1900]])
    assert cleaned.breaks == (200, 590, 1090)
    moved = {event.code: (event.onset_s, event.duration_s, event.clock_s) for event in cleaned.events}
    assert moved == {
        "a": (0.5, 0, 0.5),
        "label:x": pytest.approx((2.95, 0.75, 3.5)),
        "b": pytest.approx((3.45, 0, 4)),
    }


def test_a_fault_on_a_channel_that_is_not_asked_for_costs_nothing():
    rows = waves()
    rows[0, 200:300] = np.nan
    assert conform(from_mne(raw_array(rows)), ["O1", "O2"]).samples_uv.shape == (2, 2000)


@given(
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 1999), st.integers(1, 80)), max_size=5),
    st.sampled_from([125, 200, 256]),
    st.booleans(),
)
def test_no_nan_survives_and_every_event_stays_on_its_sample(holes, rate_hz, clean):
    rows = waves()
    rows[5] = np.arange(2000) / 200  # a channel that tells the time
    for channel, start, length in holes:
        rows[channel, start : start + length] = np.inf if length % 2 else np.nan
    events = tuple(Event(t, str(t)) for t in np.arange(0.3, 9.7, 0.7))
    cleaned = conform(Recording(rows, 200, tuple(NAMES), events), NAMES, rate_hz, clean=clean)
    assert np.isfinite(cleaned.samples_uv).all()
    for event in cleaned.events:
        told = cleaned.samples_uv[5, int(event.onset_s * rate_hz + 1e-6)]
        assert (told, event.clock_s) == pytest.approx((float(event.code),) * 2, abs=0.011)


def test_an_epoch_with_a_hole_goes_whole_and_takes_its_label_along():
    cut = waves(6, 400).reshape(6, 4, 100).transpose(1, 0, 2).copy()
    cut[1, 2, 50] = np.nan
    events = np.c_[np.arange(4) * 100, np.zeros(4, int), [1, 2, 2, 1]]
    info = mne.create_info(NAMES, 100, "eeg")
    epochs = mne.EpochsArray(cut * 1e-6, info, events, event_id={"left": 1, "right": 2}, verbose="error")
    cleaned = conform(from_mne(epochs), rate_hz=125)
    assert ([epoch.label for epoch in cleaned.epochs], cleaned.breaks) == (
        ["left", "right", "left"],
        (125, 250),
    )
