import pytest

from benchmarks.imagery import RECIPE, load
from trainer.compare import compare


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_auto_is_not_broken_on_real_imagery(data):
    """Eight people cannot rank sound methods: one standard error of a paired difference is 3 points."""
    result = compare(
        load(data / "eegmmidb"), RECIPE, ["auto", "ts-lr:sensorimotor=true"], baselines=False, jobs=1
    )
    auto, baseline = result["methods"]
    assert auto["above_chance"] and baseline["above_chance"]
    assert auto["balanced_accuracy"] >= baseline["balanced_accuracy"] - 0.06
