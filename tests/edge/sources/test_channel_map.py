from types import SimpleNamespace

import numpy as np
import pytest

from edge.model.card import Card
from edge.sources.channel_map import check_fit
from edge.stages import Affine, Power, Softmax, Window
from edge.stages.pipeline import Pipeline
from firmware_bridge import amplifiers
from firmware_bridge.amplifiers.description import warn_once
from firmware_bridge.support.errors import InputError
from tests.edge.small_models import band_pass


@pytest.fixture(autouse=True)
def _warn_afresh():
    warn_once.cache_clear()


def model(top_hz=30, feature=None, device=None):
    stages = [
        band_pass(1, top_hz, 250),
        feature or Power(),
        Affine.dense(np.ones((1, 2)), np.zeros(2)),
        Softmax(),
    ]
    return SimpleNamespace(
        card=Card("test", ("a", "b"), ("C3",), 250.0, device=device), pipeline=Pipeline(1, 50, stages)
    )


@pytest.mark.parametrize(("rate_hz", "top_hz"), [(500, 100), (256, 100), (240, 100), (200, 30), (160, 30)])
def test_another_rate_is_resampled_with_a_note(caplog, rate_hz, top_hz):
    assert check_fit(model(top_hz), amplifiers.get("cyton", rate_hz=rate_hz)).resampler
    assert f"sends {rate_hz} Hz, which is resampled to the model's 250 Hz" in caplog.text


@pytest.mark.parametrize(("rate_hz", "top_hz", "why"), [(200, 90, "above 84 Hz"), (128, 30, "too slow")])
def test_a_rate_that_lacks_what_is_needed_is_refused(rate_hz, top_hz, why):
    with pytest.raises(InputError, match=f"250 Hz but cyton sends 8 at {rate_hz} Hz.*{why}.*retrain"):
        check_fit(model(top_hz), amplifiers.get("cyton", rate_hz=rate_hz))


@pytest.mark.parametrize(
    ("slow_potentials", "trained_for", "device", "invert", "warned"),
    [
        (True, None, "cyton", None, True),
        (True, "cyton", "unicorn", None, True),
        (True, None, "cyton", True, False),
        (True, None, "cyton", False, False),
        (True, None, "unicorn", None, False),
        (False, None, "cyton", None, False),
    ],
)
def test_a_cytons_sign_is_warned_of_where_it_matters(
    caplog, slow_potentials, trained_for, device, invert, warned
):
    check_fit(
        model(30, Window(1) if slow_potentials else None, trained_for), amplifiers.get(device, invert=invert)
    )
    assert ("invert=true" in caplog.text) == warned
