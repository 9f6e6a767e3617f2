import numpy as np
import pytest

from benchmarks import gica_table

pytestmark = pytest.mark.slow

# With 100 test epochs one standard error is 4 points, so a closer bound would only reward tuning on them.
BROKEN_POINTS = 12


@pytest.fixture(scope="module")
def epochs(data):
    return gica_table.load(data)


def test_no_column_is_far_worse_than_the_papers(epochs):
    errors = gica_table.paper_columns(epochs)
    for name, (paper, _) in gica_table.PAPER.items():
        assert np.mean(errors[name]) <= paper + BROKEN_POINTS, name


def test_causal_exported_shared_gica_works_on_both_engines(epochs):
    errors = gica_table.exported(epochs)
    assert np.mean(errors["onnx"]) <= gica_table.PAPER["gICA shared"][0] + BROKEN_POINTS
    assert errors["fixed"] == pytest.approx(errors["onnx"], abs=1)
