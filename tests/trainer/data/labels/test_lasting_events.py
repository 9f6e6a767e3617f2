"""States from a column of labels, or from annotations that last."""

import json

import mne
import numpy as np
import pytest

from firmware_bridge.support.errors import InputError
from tests.trainer.readers.made_files import NAMES, raw_array, waves, write_csv, write_edf
from trainer.data.loading import load_dataset
from trainer.recipes.recipe import Recipe

TIME = np.arange(6000) / 100
SECOND_STATE = TIME % 30 >= 24  # rare enough for the first to pass for a trigger line's resting level


def table(tmp_path, labels):
    columns = {
        "time": TIME,
        "C3": waves(1, 6000)[0] + 1000 * SECOND_STATE,
        "Marker": 0 * TIME,
        "class": labels,
    }
    return write_csv(tmp_path / "a.csv", columns)


@pytest.mark.parametrize("codes", [("0", "1"), ("1", "2"), ("0", "shut"), ("open", "shut")])
def test_every_value_in_a_column_of_labels_can_be_a_class(tmp_path, codes):
    recipe = Recipe(events=f"{codes[0]}=open,{codes[1]}=shut", window=2)
    windows, labels, _ = load_dataset(table(tmp_path, np.take(codes, SECOND_STATE)), recipe).epochs(0)
    assert np.bincount(labels).tolist() == [24, 6]
    assert ((windows > 500) == labels[:, None, None]).all()


def test_an_empty_cell_is_not_the_label_zero(tmp_path):
    labels = np.where(TIME < 10, "", SECOND_STATE.astype(int).astype(str))
    dataset = load_dataset(table(tmp_path, labels), Recipe(events="0=open,1=shut", window=2))
    assert np.bincount(dataset.labels).tolist() == [19, 6]


def test_annotations_are_tiled_if_they_last_and_cues_are_pointed_to_a_range():
    raw, recipe = raw_array(waves(6, 6000), rate=100), Recipe(events="W=alert,N1=drowsy", window="5")
    raw.set_annotations(mne.Annotations([0, 30], 30, ["W", "N1"]))
    assert load_dataset(raw, recipe).labels.tolist() == [0] * 6 + [1] * 6
    with pytest.raises(InputError, match=r"--window 0\.5:3\.5"):
        load_dataset(raw.set_annotations(mne.Annotations([0, 30], 0, ["W", "N1"])), recipe)


@pytest.mark.parametrize(
    ("names", "channels", "left_out"),
    [(NAMES, "C3,C4,O1,O2", ["Fp1", "Fp2"]), ([f"A{n}" for n in range(1, 7)], None, [])],
    ids=["chosen", "BioSemi's A1 and A2 are not ears"],
)
def test_every_eeg_channel_is_used_or_named_as_left_out(tmp_path, names, channels, left_out):
    path = write_edf(tmp_path / "a.edf", waves(), names, annotations=[(0, 5, "a"), (5, 5, "b")])
    dataset = load_dataset(path, Recipe(events="a,b", window=1, channels=channels))
    assert (list(dataset.left_out), len(dataset.channels) + len(left_out)) == (left_out, 6)


@pytest.mark.slow
def test_the_command_line_trains_and_evaluates_by_a_column_and_shows_the_note_that_matters(tmp_path, cli):
    def saved(number, scale=1):
        rows = waves(2, 6000, number) * scale * (1 + 3 * SECOND_STATE)
        rows[:, -50:] = 0  # padding, which draws a routine note
        columns = {"time": TIME, "C3 (uV)": rows[0], "C4 (uV)": rows[1], "class": SECOND_STATE.astype(int)}
        return write_csv(tmp_path / f"{number}.csv", columns)

    labels = ("--events", "0=open,1=shut", "--window", "2")
    cli("train", saved(0), *labels, "--method", "psd-svm", "--split", "none", "--out", tmp_path / "model")
    assert json.loads(cli("evaluate", tmp_path / "model", saved(1), "--json").stdout)["accuracy"] > 0.9
    assert "--unit" in cli("evaluate", tmp_path / "model", *map(saved, range(2, 9)), saved(9, 1000)).stderr
