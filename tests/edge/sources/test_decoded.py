"""What streams and BrainFlow's boards share: names, units and gaps that the sender may get wrong."""

import numpy as np
import pytest

from edge.sources.decoded import Conformer, GapFinder, Settings, description
from edge.sources.units import UV_PER_UNIT, declared_unit, likely_unit


def test_the_unit_of_every_raw_recording_is_found_whatever_is_declared(data):
    for path in [*data.glob("hobby/*.npz"), *data.glob("eyes/muse/person[1-4]*.npz")]:
        with np.load(path) as file:
            samples_uv, rate_hz = file["X"][:, 250:375].astype(float), float(file["sfreq"])
        for unit, declared in (("uV", "uV"), ("mV", "mV"), ("V", "V"), ("V", "uV"), ("uV", "V")):
            assert likely_unit(samples_uv / UV_PER_UNIT[unit], rate_hz, declared) == unit, path.name


def test_spellings_of_units_and_a_flat_start():
    spelt = ["microvolts", "µV", "Microvolt", "mV", "Volts", "counts", ""]
    assert list(map(declared_unit, spelt)) == ["uV", "uV", "uV", "mV", "V", None, None]
    assert likely_unit(np.full((2, 125), 3.0), 250, "uV") is None


def test_stamps_that_keep_time_count_lost_samples_and_ragged_ones_show_only_a_break():
    exact = np.delete(np.arange(2000), [600, 601, 602, 1300]) / 250
    finder = GapFinder(250)
    assert [finder.gaps(piece) for piece in np.split(exact, [600, 1000])] == [{}, {0: 3}, {297: 1}]
    ragged = np.arange(2000) / 250 + np.random.default_rng(0).uniform(0, 0.08, 200).repeat(10)
    assert GapFinder(250).gaps(ragged + (np.arange(2000) >= 1500)) == {1500: None}


def test_a_value_that_is_no_number_reads_as_railed_and_a_repeated_label_is_not_trusted():
    amplifier = description("lsl:x", 250, ["EEG C3", "Cz", "Cz", "T4"], None, Settings(invert=True))
    assert amplifier.positions == ("C3", "T8")
    [chunk] = Conformer(amplifier, amplifier).chunks(np.array([[5.0], [np.nan], [np.inf], [-1e30]]), {})
    low, high = amplifier.rails_uv
    assert chunk.samples_uv[:, 0].tolist() == pytest.approx([-5, high, low, high])
