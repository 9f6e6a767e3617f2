import numpy as np
import pytest

from benchmarks import gica_table

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def epochs(data):
    return gica_table.load(data)


def test_every_column_is_within_five_points_of_the_paper(epochs):
    errors = gica_table.paper_columns(epochs)
    for name, (paper, _) in gica_table.PAPER.items():
        assert np.mean(errors[name]) <= paper + 5, name
    assert np.mean(errors["gICA shared"]) <= 19


def test_causal_exported_shared_gica_is_as_good(epochs):
    errors = gica_table.exported(epochs)
    assert np.mean(errors["onnx"]) <= 19
    assert errors["fixed"] == pytest.approx(errors["onnx"], abs=1)
