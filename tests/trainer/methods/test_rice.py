"""What is rice's own; test_channel_subset.py has what it shares with other methods."""

from dataclasses import replace

import numpy as np
import pytest

from tests.trainer.methods.motor_trials import CYTON, motor_trials
from trainer.compare import compare
from trainer.data.dataset import from_epochs
from trainer.methods.rice import RecursiveElimination
from trainer.recipes.recipe import Recipe
from trainer.validation.text import describe_comparison


def louder(seed, count=60):
    """White noise, and twice as much of it on one channel in the second class."""
    labels, epochs = np.arange(count) % 2, np.random.default_rng(seed).normal(0, 10, (count, 8, 128))
    epochs[labels == 1, 2] *= 2
    return epochs, labels


def test_only_the_log_power_hears_a_change_of_level():
    def score(**settings):
        method = RecursiveElimination(rate_hz=128, channels=CYTON, ica="none", folds=3, **settings)
        return method.fit(*louder(0)).score(*louder(1, 200))

    assert score(feature="log-power") > 0.9 > 0.65 > score()


@pytest.mark.parametrize("feature", ["ar", "log-power"])
def test_the_traces_classifier_of_as_many_components_decides_as_the_model_does(feature):
    def with_blinks(seed):
        epochs, labels = motor_trials(channels=CYTON, seed=seed)
        at = np.random.default_rng(seed).integers(0, 320, (len(labels), 1, 1))
        lids = np.exp(-(((np.arange(320) - at) / 6) ** 2))
        return epochs + np.array([300, 300, 60, 60, 20, 20, 9, 9])[:, None] * lids, labels

    settings = {"feature": feature, "clean_eyes": True, "folds": 2, "standard_errors": 0.0}
    method = RecursiveElimination(rate_hz=128, channels=CYTON, window_s=2, **settings).fit(*with_blinks(0))
    epochs, _ = with_blinks(1)
    steps = method.eliminations(epochs)
    assert sorted(steps) == list(range(1, len(method.ranking_) + 1))
    assert np.mean(steps[method.kept_].argmax(axis=1) == method.predict(epochs)) >= 0.9


def test_the_outer_trace_is_scored_on_windows_that_chose_nothing():
    def trace(dataset):
        result = compare(
            dataset, Recipe(), ["rice:ica=none:feature=log-power:folds=2"], baselines=False, jobs=1
        )
        assert "best components kept" in describe_comparison(result)
        return {
            point["components"]: point["balanced_accuracy"] for point in result["methods"][0]["elimination"]
        }

    dataset = from_epochs(*louder(0, 80), 128, CYTON, np.arange(80) // 40)
    assert list(found := trace(dataset)) == list(range(1, 9)) and found[1] > 0.9
    # The second person does the opposite. On its own training windows each fold would still be right.
    first, second = dataset.sessions
    assert max(trace(dataset.subset([first, replace(second, labels=1 - second.labels)])).values()) < 0.2
