"""Events, classes and folders are found under the names that people give them."""

import numpy as np
import pytest

from firmware_bridge.support.errors import InputError
from tests.trainer.readers.made_files import NAMES, waves, write_csv, write_edf, write_xlsx
from trainer.data.loading import load_dataset
from trainer.recipes.recipe import Recipe

BENCH = {"skip_checks": ["head", "wiring"]}


def counts(recordings, **flags):
    dataset = load_dataset(recordings, Recipe(quality=BENCH, **flags))
    return dict(zip(dataset.classes, np.bincount(dataset.labels).tolist(), strict=True))


def bids(tmp_path, rows, pulses=None):
    """`rows` are (trial type, value), one every 2 s; `pulses` are codes on the trigger channel, by second."""
    status = np.zeros((1, 6000))
    for second, code in (pulses or {}).items():
        status[0, round(second * 100) :][:5] = code
    path = write_edf(tmp_path / "sub-1_eeg.edf", [*waves(6, 6000), *status], [*NAMES, "Status"], rate=100)
    lines = [f"{1 + 2 * n}\t0\t{kind}\t{value}\n" for n, (kind, value) in enumerate(rows)]
    (tmp_path / "sub-1_events.tsv").write_text("onset\tduration\ttrial_type\tvalue\n" + "".join(lines))
    return path


def test_a_number_that_means_other_rows_in_another_column_is_refused(tmp_path):
    path = bids(tmp_path, [(2, 1), (4, 3), (7, 2), (8, 4)] * 5)
    with pytest.raises(InputError, match=r"ambiguous.*trial_type/2 or value/2"):
        counts(path, events="2=left,4=right", window="0:1")
    assert counts(path, events="trial_type/2=left,trial_type/4=right", window="0:1") == {
        "left": 5,
        "right": 5,
    }
    assert counts(path, events="1=left,8=right", window="0:1") == {"left": 5, "right": 5}


@pytest.mark.parametrize("late_s", [0.0, 0.4])
def test_a_table_of_events_and_the_trigger_channel_give_each_trial_once(tmp_path, late_s):
    pulses = {1 + 2 * n + late_s: 1 + n % 2 for n in range(20)}  # eight were taken out of the table
    path = bids(tmp_path, [("left", 1), ("right", 2)] * 6, pulses)
    assert counts(path, events="1=left,2=right", window="0:1") == {"left": 6, "right": 6}


def test_a_word_is_one_class_in_any_case(tmp_path):
    words = ["alert", "drowsy", "ALERT", "Drowsy"]
    columns = {"C3": waves(1, 4000)[0], "label": np.repeat(words, 1000)}
    path, expected = write_csv(tmp_path / "a.csv", columns), {"alert": 10, "drowsy": 10}
    assert counts(path, rate=100, events="alert,drowsy", window=2) == expected
    rows = [("start", "end", "label"), *((10 * n, 10 * n + 10, word) for n, word in enumerate(words))]
    assert (
        counts(path, rate=100, intervals=str(write_xlsx(tmp_path / "labels.xlsx", labels=rows))) == expected
    )


@pytest.mark.parametrize("codes", [("cue,0", "cue,1"), ("go, left", "go, right"), ("a", "A"), ("t:1", "t:2")])
def test_names_are_matched_against_those_in_the_file(tmp_path, codes):
    marks = [(1 + n, None, codes[n % 2]) for n in range(12)]
    path = write_edf(tmp_path / "a.edf", waves(6, 3000), annotations=marks)
    assert counts(path, events=f"{codes[0]}=x,{codes[1]}=y", window="0:0.5") == {"x": 6, "y": 6}


def test_class_folders_are_searched_and_files_without_eeg_are_passed_over(tmp_path):
    for seed, name in enumerate(["a/1.edf", "a/monday/2.edf", "b/1.edf"]):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_edf(tmp_path / name, waves(seed=seed))
    (tmp_path / "a/about.txt").write_text("Recorded after lunch.\nThe cap was loose.\n")
    assert counts(tmp_path, files="a/*=a,b/*=b") == {"a": 10, "b": 5}
