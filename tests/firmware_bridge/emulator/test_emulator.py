"""The emulator's faults, and BrainFlow as an independent reader of its protocols."""

import contextlib
import os
import time

import numpy as np
import pytest
from scipy.signal import periodogram

from firmware_bridge.emulator import Emulator, Fault, parse_fault
from firmware_bridge.support.errors import InputError
from firmware_bridge.transport.link import Link
from firmware_bridge.transport.port import LinkError
from tests.firmware_bridge.streams import KINDS, full_range, joined, positions, read_to_end, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
CYTON = KINDS["cyton"]


# BrainFlow keeps a Daisy's invalid first pair, and drops a FreeEEG32's first frame.
@pytest.mark.parametrize(
    ("name", "board", "extra"), [("cyton", 0, 0), ("cyton-daisy", 2, 1), ("freeeeg32", 17, -1)]
)
def test_brainflow_reads_the_samples_sent(name, board, extra):
    brainflow = pytest.importorskip("brainflow")
    amplifier = KINDS[name]
    sent = np.random.default_rng(0).normal(0, 1000, (amplifier.channels, 400))
    parameters = brainflow.BrainFlowInputParams()
    brainflow.BoardShim.disable_board_logger()
    with Emulator(amplifier, sent, speed=10, loop=True) as emulator:
        parameters.serial_port = os.path.realpath(emulator.port)
        shim = brainflow.BoardShim(board, parameters)
        shim.prepare_session()
        try:
            shim.start_stream()
            wait_for(lambda: shim.get_board_data_count() > 400)
            table = shim.get_board_data()
        finally:
            shim.release_session()
    got = table[brainflow.BoardShim.get_eeg_channels(board)][:, max(extra, 0) :][:, :399]
    np.testing.assert_allclose(
        got, sent[:, max(-extra, 0) :][:, :399], rtol=1e-6, atol=amplifier.uv_per_count
    )


@pytest.mark.parametrize(
    ("fault", "lost"), [("drop@1+0.02", 5), ("garbage@1+0.4", 100), ("silent@1+0.6", 150)]
)
def test_an_outage_takes_exactly_its_samples(fault, lost):
    sent = full_range(CYTON, 600)
    with Emulator(CYTON, sent, speed=20, faults=[fault]) as emulator, Link(emulator.port, CYTON) as line:
        chunks = read_to_end(line)
    np.testing.assert_array_equal(joined(chunks), np.delete(sent, range(250, 250 + lost), axis=1))
    assert positions(chunks)[-1] % 256 == 599 % 256  # a stalled test machine may add whole cycles
    assert (line.decoder.skipped_bytes > 0) == fault.startswith("garbage")


def test_a_lost_cycle_is_seen_only_by_the_clock():
    sent = full_range(CYTON, 300)
    with Emulator(CYTON, sent, faults=["cycle@0.1"]) as emulator, Link(emulator.port, CYTON) as line:
        chunks = read_to_end(line)
    np.testing.assert_array_equal(joined(chunks), np.delete(sent, range(25, 281), axis=1))
    assert sum(chunk.lost for chunk in chunks) in (256, 512)


@pytest.mark.parametrize("pty", [True, False])
@pytest.mark.parametrize(
    ("fault", "lost"), [("unplug@1+1", (250, 500)), ("restart@1+1", (250, 500)), ("absent+1", (0, 250))]
)
def test_a_new_link_carries_on_after_the_board_has_been_away(fault, lost, pty):
    sent, chunks = full_range(CYTON, 900), []
    with Emulator(CYTON, sent, speed=10, faults=[fault], pty=pty) as emulator:
        while not emulator.finished.is_set():
            with contextlib.suppress(LinkError), Link(emulator.port, CYTON) as line:
                while not line.decoder.skipped_bytes:  # a restarted board prints its banner, then idles
                    chunks += line.read(32)
            time.sleep(0.02)
    np.testing.assert_array_equal(joined(chunks), np.delete(sent, range(*lost), axis=1))


def test_artefacts_strike_their_channel_and_time_only():
    sent = CYTON.quantise(np.random.default_rng(0).normal(0, 10, (8, 1000)))
    faults = ["flat@1+2:Fp1", "railed@1+2:fp2", "mains@1+2:C3", "muscle@1+2:C4"]
    with Emulator(CYTON, sent, speed=50, faults=faults) as emulator, Link(emulator.port, CYTON) as line:
        got = joined(read_to_end(line))
    np.testing.assert_array_equal(got, emulator.delivered())
    flat, railed, mains, muscle = got[:4, 250:750]
    assert (flat == sent[0, 250]).all() and (railed == CYTON.rails_uv[1]).all() and muscle.std() > 200
    hz, power = periodogram(mains, 250)
    assert hz[power.argmax()] == 50
    got[:4, 250:750] = sent[:4, 250:750]
    np.testing.assert_array_equal(got, sent)


def test_faults_are_parsed():
    assert parse_fault("flat@20+5.5:Fp1") == Fault("flat", 20, 5.5, "Fp1")
    assert parse_fault("absent") == Fault("absent", 0, 3)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("slient@1", "did you mean 'silent'"),
        ("silent@soon", "cannot read"),
        ("silent@1.2.3", "cannot read"),
        ("silent@1+0", "duration above 0"),
        ("silent@1:Fp1", "whole link"),
        ("flat@1:Oz", "unknown cyton channel 'Oz'.*O1, O2"),
        ("flat@9", "after the end"),
    ],
)
def test_a_bad_fault_is_explained(fault, message):
    with pytest.raises(InputError, match=message):
        Emulator(CYTON, np.zeros((8, 1000)), faults=[fault])


def test_the_link_replaces_only_a_dead_one(tmp_path):
    link, sent = tmp_path / "tty", np.zeros((8, 10))
    link.symlink_to("/dev/pts/987654")
    with Emulator(CYTON, sent, link=link), pytest.raises(InputError, match="already exists"):
        Emulator(CYTON, sent, link=link)
    assert not link.is_symlink()
    link.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        Emulator(CYTON, sent, link=link)
    assert link.read_text() == "mine"


def test_it_waits_for_a_first_reader_and_ends_after_the_last():
    amplifier = KINDS["cyton"]
    with Emulator(amplifier, full_range(amplifier, 20_000), speed=400, patience_s=0.1) as emulator:
        assert not emulator.finished.wait(0.4)
        with Link(emulator.port, amplifier) as line:
            assert line.read(10, timeout_s=30)
        assert emulator.finished.wait(60) and emulator.position < 20_000
        assert not os.path.lexists(emulator.port)
