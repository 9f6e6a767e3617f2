"""BrainFlow's synthetic and playback boards. Its streaming board multicasts, and is never opened."""

import numpy as np
import pytest

from edge.sources.connection import Connection
from firmware_bridge import amplifiers
from tests.edge.sources.reading import assert_monitored_as_from_a_capture, read_samples
from tests.firmware_bridge.streams import joined

brainflow = pytest.importorskip("brainflow")
pytestmark = pytest.mark.filterwarnings("ignore:pkg_resources")
CYTON = amplifiers.get("cyton")


def as_a_cytons_file(path, samples_uv, lost=()):
    """The playback board keeps the pace of the file's clock, which here runs 50 times too fast."""
    numbers, table = np.arange(samples_uv.shape[1]), np.zeros((24, samples_uv.shape[1]))
    table[0], table[1:9], table[22] = numbers % 256, samples_uv, 1.7e9 + numbers / 250 / 50
    brainflow.DataFilter.write_file(np.ascontiguousarray(np.delete(table, lost, axis=1)), str(path), "w")
    return {"file": str(path), "master_board": "cyton"}


def test_the_synthetic_board_gives_its_names_its_rate_and_its_tones():
    connection = Connection("brainflow:-1")
    amplifier = connection.describe()
    assert (amplifier.rate_hz, amplifier.positions[:3], amplifier.channels) == (250, ("Fz", "C3", "Cz"), 16)
    with connection.open(amplifier) as source:
        samples = joined(read_samples(source, 100))[2:6, :100]
    spectra = np.abs(np.fft.rfft(samples - samples.mean(axis=1, keepdims=True)))
    assert (2.5 * spectra.argmax(axis=1)).tolist() == [15, 20, 25, 30]  # 5 Hz times the channel's number


def test_a_boards_counter_shows_its_losses(tmp_path):
    sent = np.random.default_rng(0).normal(0, 20, (8, 900))
    lost = [*range(300, 305), *range(510, 514)]  # the second spans the counter's wrap
    connection = Connection("brainflow:playback", settings=as_a_cytons_file(tmp_path / "a.csv", sent, lost))
    with connection.open(connection.describe()) as source:
        chunks = read_samples(source, 891)
    assert [chunk.lost for chunk in chunks if chunk.lost] == [5, 4]
    np.testing.assert_allclose(joined(chunks)[:, :800], np.delete(sent, lost, axis=1)[:, :800], atol=1e-6)


@pytest.mark.slow
def test_a_real_recording_played_back_gives_a_captures_decisions(data, cli, tmp_path):
    samples = CYTON.quantise(np.load(data / "hobby/cyton_clean.npz")["X"][:, :7500])
    settings = as_a_cytons_file(tmp_path / "a.csv", samples)
    flags = ["--port=brainflow:playback", *(f"--setting={key}={value}" for key, value in settings.items())]
    assert_monitored_as_from_a_capture(cli, tmp_path, "drowsiness", CYTON, samples, *flags)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("brainflow:cytn", "did you mean 'cyton'?"),
        ("brainflow:playback", "--setting file=PATH"),
        ("brainflow:synthetic --setting gain=8", "unknown setting 'gain'"),
        ("brainflow:synthetic", "lacks Fp1"),
    ],
)
def test_mistakes_get_their_remedy(cli, arguments, remedy):
    result = cli("run", "drowsiness-simulated", "--port", *arguments.split())
    assert result.returncode == 2 and remedy in result.stderr
