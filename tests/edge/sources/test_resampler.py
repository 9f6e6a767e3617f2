import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.sources.resampler import Resampler
from firmware_bridge.protocol.decoding import Chunk
from tests.firmware_bridge.streams import joined, positions

RAILS = (-187_500.0, 187_500.0)
RATES = [(500, 250), (256, 250), (250, 256), (512, 125), (200, 250), (1000, 160), (250.37, 128)]


def tones(t, *frequencies_hz):
    return np.array([100_000 + 20 * np.sin(2 * np.pi * hz * t) for hz in frequencies_hz])


@pytest.mark.parametrize(("from_hz", "to_hz"), RATES)
def test_tones_on_a_large_offset_come_out_as_if_sampled_at_the_new_rate(from_hz, to_hz):
    resampler = Resampler(from_hz, to_hz, RAILS)
    got = joined(resampler.convert(Chunk(tones(np.arange(2000) / from_hz, 1, 10, 50))))
    wanted = tones(np.arange(got.shape[1]) / to_hz - resampler.delay_s, 1, 10, 50)
    assert got.shape[1] == pytest.approx(2000 * to_hz / from_hz, abs=1)
    np.testing.assert_allclose(got[:, 50:], wanted[:, 50:], atol=0.05, rtol=0)


def test_what_would_fold_into_the_eeg_is_removed():
    got = joined(Resampler(500, 125, RAILS).convert(Chunk(tones(np.arange(2000) / 500, 115, 120, 240))))
    assert np.abs(got[:, 50:] - 100_000).max() < 0.01


@given(st.sampled_from(RATES), st.lists(st.integers(1, 299), unique=True, max_size=12))
def test_it_is_causal_and_the_same_however_it_is_cut(rates, cuts):
    samples = np.random.default_rng(0).normal(0, 20, (2, 300))
    whole, resampler = joined(Resampler(*rates, RAILS).convert(Chunk(samples))), Resampler(*rates, RAILS)
    pieces = [
        out for piece in np.split(samples, sorted(cuts), axis=1) for out in resampler.convert(Chunk(piece))
    ]
    np.testing.assert_allclose(joined(pieces), whole, atol=1e-9)


@given(st.sampled_from(RATES), st.integers(1, 100), st.integers(1, 64))
def test_it_asks_for_no_more_than_a_block_needs(rates, before, block):
    resampler = Resampler(*rates, RAILS)
    resampler.convert(Chunk(np.zeros((1, before))))
    needed = resampler.inputs_for(block)
    early = resampler.convert(Chunk(np.zeros((1, needed - 1)))) if needed > 1 else []
    assert sum(chunk.samples_uv.shape[1] for chunk in early) < block
    assert joined(early + resampler.convert(Chunk(np.zeros((1, 1))))).shape[1] >= block


def test_losses_keep_the_time_and_a_restart_is_passed_on():
    resampler, samples = Resampler(500, 125, RAILS), tones(np.arange(2000) / 500, 10)
    chunks = resampler.convert(Chunk(samples[:, :501])) + resampler.convert(Chunk(samples[:, 702:703], 201))
    chunks += resampler.convert(Chunk(samples[:, 703:]))
    wanted = tones(positions(chunks) / 125 - resampler.delay_s, 10)
    np.testing.assert_allclose(joined(chunks)[:, -200:], wanted[:, -200:], atol=0.05, rtol=0)
    [after] = resampler.convert(Chunk(np.full((1, 40), -5.0), restarted=True))
    assert after.restarted and (after.samples_uv == -5).all()


def test_flat_and_railed_channels_stay_so():
    samples = np.array([np.full(600, 1234.5), np.where(np.arange(600) < 200, 0, RAILS[1])])
    got = joined(Resampler(256, 250, RAILS).convert(Chunk(samples)))
    assert (got[0] == 1234.5).all() and (got[1, 212:] == RAILS[1]).all()
