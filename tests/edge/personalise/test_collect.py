import numpy as np
import pytest

from edge.model.card import Card
from edge.personalise.collect import collect
from edge.sources.capture import CaptureSource
from edge.sources.serial import PortSource
from firmware_bridge.emulator import Emulator
from firmware_bridge.support.errors import InputError
from tests.edge.alpha_driver import CHANNELS, CYTON, HOP, ROWS, eeg

CARD = Card("alpha", ("alert", "drowsy"), CHANNELS, 250.0, hop=HOP)


def collected(seconds, *faults):
    with (
        Emulator(CYTON, eeg(60), speed=100, faults=faults, pty=False) as board,
        PortSource(board.port, CYTON) as source,
    ):
        return collect(source, CARD, seconds), board.delivered()[ROWS]


def test_bad_signal_is_left_out_and_made_up_for(caplog):
    (first, second), sent = collected(6, "flat@2+1:C3", "railed@0+60:P7")
    assert np.array_equal(first, sent[:, :500])
    assert np.array_equal(second, sent[:, 800:1800])
    assert "C3" in caplog.text


def test_a_short_loss_is_bridged_and_a_long_one_is_a_break():
    (first, second), sent = collected(6, "drop@1+0.012", "drop@4+0.4")
    assert first.shape == (3, 1000)
    assert np.abs(first - sent[:, :1000]).max() < 60
    assert np.array_equal(second, sent[:, 1100:1600])


def test_it_gives_up_on_a_loose_electrode_and_names_it():
    with pytest.raises(InputError, match=r"only 0 s of .* were good signal.*O1: railed"):
        collected(5, "railed@0+60:O1")


def test_a_short_capture_gives_what_it_holds(tmp_path):
    (tmp_path / "bytes").write_bytes(CYTON.encode(eeg(3)))
    with CaptureSource(tmp_path / "bytes", CYTON) as source:
        assert [stretch.shape for stretch in collect(source, CARD, 60)] == [(3, 750)]


@pytest.mark.parametrize("seconds", [1, 60])
def test_an_electrode_that_is_mostly_off_is_named_even_if_it_is_on_at_the_end(tmp_path, seconds):
    samples_uv = eeg(12.5)
    samples_uv[ROWS[CHANNELS.index("O1")], :2950] = 0
    (tmp_path / "bytes").write_bytes(CYTON.encode(samples_uv))
    with CaptureSource(tmp_path / "bytes", CYTON) as source, pytest.raises(InputError, match="O1: flat"):
        collect(source, CARD, seconds)
