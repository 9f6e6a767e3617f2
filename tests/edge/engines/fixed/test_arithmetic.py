import numpy as np

from edge.engines.fixed import arithmetic


def test_the_logarithm_holds_its_bound_over_the_whole_range():
    x = np.concatenate([np.arange(1, 9000), np.geomspace(1, 2.0**62, 20_000).astype(np.int64), [2**63 - 1]])
    assert np.abs(arithmetic.logarithm()(x) / 2**20 - np.log(x)).max() < 1.6e-4


def test_the_decay_holds_its_bound_and_ends_at_zero():
    depths = np.random.default_rng(0).uniform(0, 8, 20_000)
    found = arithmetic.decay((depths * 4096).astype(np.int64))
    assert np.abs(found / 2 ** (30 - depths) - 1).max() < 9e-5
    assert not arithmetic.decay(np.array([31 << 12, 2**62])).any()


def test_input_saturates_and_does_not_wrap():
    found = arithmetic.quantise_input(np.array([[1e30, -1e30, -187_500.0224, 0.0224]]))
    assert found.tolist() == [[2**30 - 1, 1 - 2**30, -192_000_023, 23]]
