import numpy as np

from edge.frontend.display import DisplayFilter
from tests.edge.frontend.signals import hum


def test_alpha_is_kept_and_offset_and_mains_are_not_however_the_samples_are_cut():
    alpha_uv = hum(2, 250, 6, 10, hz=10)
    samples_uv = alpha_uv + hum(2, 250, 6, 1000) + 50_000
    whole, pieces = DisplayFilter(250).push(samples_uv), DisplayFilter(250)
    np.testing.assert_allclose(whole[:, 531:], alpha_uv[:, 500:-31], atol=1)
    np.testing.assert_allclose(
        np.hstack([*map(pieces.push, np.hsplit(samples_uv, [0, 7, 400]))]), whole, atol=1e-6
    )
