import pytest

from benchmarks.imagery import RECIPE, load
from trainer.compare import compare


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_auto_is_two_points_above_the_better_tangent_space_peer(data):
    methods = ["auto", "ts-lr", "ts-lr:sensorimotor=true"]
    result = compare(load(data / "eegmmidb"), RECIPE, methods, baselines=False, jobs=1)
    auto, *peers = (row["accuracy"] for row in result["methods"])
    assert len(peers) == 2
    assert min(peers) > 0.6  # or a broken peer would make the margin
    assert auto >= max(peers) + 0.02
