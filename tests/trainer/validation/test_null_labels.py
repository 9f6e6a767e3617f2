"""On real recordings: labels that mean nothing seldom earn a claim, and real tasks do."""

from itertools import pairwise

import numpy as np
import pytest

from benchmarks import null_labels
from trainer.data.loading import load_dataset
from trainer.methods.variants import parse_variant
from trainer.readers.recording import Event, Recording
from trainer.recipes.recipe import Recipe

pytestmark = pytest.mark.slow

DRAWS = 100


@pytest.fixture(scope="module")
def resting(data):
    return null_labels.rest(data)


@pytest.mark.parametrize("design", ["person", "file", "file-within-person", "mostly-file", "block"])
def test_random_labels_are_above_chance_in_at_most_one_draw_of_twenty(resting, design):
    found = null_labels.null_scores(resting, design, null_labels.QUICK, DRAWS)
    assert sum(scores["above_chance"] for scores in found) <= 0.05 * DRAWS
    assert sum(scores["too_few"] is None for scores in found) > DRAWS / 3  # or it could not fail


@pytest.mark.parametrize(
    ("pattern", "recipe", "over"),
    [
        ("S00[1-4]R0[12].edf", {"files": "*R01*=open,*R02*=closed", "subject": r"(S\d+)R"}, "recordings"),
        ("S007R*.edf", {"events": "T1=left,T2=right", "window": "0.5:3.5"}, "windows"),
    ],
    ids=["eyes", "imagery"],
)
def test_real_tasks_are_above_chance(data, pattern, recipe, over):
    dataset = load_dataset(sorted((data / "eegmmidb").glob(pattern)), Recipe(device="cyton", **recipe))
    scores = null_labels.validated(dataset, parse_variant("ensemble" if "files" in recipe else "auto"))
    assert (scores["above_chance"], scores["interval_over"]) == (True, over)


def test_real_blocks_of_one_recording_are_above_chance(data):
    with np.load(min((data / "eyes" / "alternating").glob("*.npz"))) as stored:
        samples, closed = stored["X"].astype(float), stored["closed"].astype(int)
    edges = [0, *np.flatnonzero(np.diff(closed)) + 1, len(closed)]
    events = tuple(
        Event(start / 200, ("label:open", "label:closed")[closed[start]], (stop - start) / 200)
        for start, stop in pairwise(edges)
    )
    recording = Recording(20 * samples / samples.std(), 200.0, ("O1", "O2"), events=events)
    scores = null_labels.validated(load_dataset(recording, Recipe()), parse_variant("ts-lr"))
    assert (scores["above_chance"], scores["interval_over"]) == (True, "blocks")
