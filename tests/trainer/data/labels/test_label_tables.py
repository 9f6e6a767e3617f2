import pytest

from firmware_bridge.support.errors import InputError
from tests.trainer.made_up_recordings import noise
from trainer.data.inputs import gather
from trainer.data.labels import make_rule
from trainer.recipes.recipe import Recipe

RECORDING = noise(700, name="drive.edf")
CLEAN = [(0, 90, "rest"), (90.5, 180, "task")]


def spans(folder, text, rule="intervals", several=False, encoding="utf-8", **settings):
    (folder / "drive_labels.csv").write_text(text, encoding=encoding)
    recipe = Recipe(**{rule: "drive_labels.csv"} | settings)
    (origin,) = gather({str(folder / "drive.edf"): RECORDING}, recipe)
    found = make_rule(recipe, RECORDING, several).spans(origin.read())
    return [(span.onset_s, span.end_s, span.code) for span in found]


@pytest.mark.parametrize(
    "text",
    [
        "start,end,label\n0,90,rest\n90.5,180,task\n",
        "Label;Start (s);End (s)\r\ntask;90,5;180\r\n\r\nrest;0;90\r\n",
        "onset\tduration\ttrial_type\n0\t90\trest\n90.5\t89.5\ttask\n200\tn/a\tn/a\n",
        "start_ms,stop_ms,state\n0,90000,rest\n90500,180000,task\n",
        "start,end,label\n0:00,1:30,rest\n0:01:30.5,0:03:00,task\n",
        "file,start,end,label\nC:\\eeg\\Drive.edf,0,90,rest\ndrive,90.5,180,task\nother.edf,0,50,task\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_intervals_as_people_write_them(tmp_path, text, encoding):
    assert spans(tmp_path, text, encoding=encoding) == CLEAN


def test_one_table_for_each_recording(tmp_path):
    text = "start,end,label\n0,90,rest\n90.5,180,task\n"
    assert spans(tmp_path, text, several=True, intervals="{name}_labels.csv") == CLEAN
    with pytest.raises(InputError, match="which recording"):
        spans(tmp_path, text, several=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,label\n0,rest\n", "no column for the end"),
        ("start,end,label\n0,soon,rest\n", "line 2: the end 'soon'"),
        ("start,end,label\n0,90,rest\n,99,task\n", "line 3: the start ''"),
        ("start,end,label\n0,90,rest\n80,99,task\n", "must not overlap"),
        ("start,end,label\n50,40,rest\n", "ends before it starts"),
        ("start,end,label\n0,90000,rest\n90000,180000,task\n", r"\(ms\)"),
        ("start,end,label\n14:05:00,14:06:00,rest\n", "from the recording's start"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        spans(tmp_path, text)


def test_a_rating_speaks_for_the_five_minutes_before_it(tmp_path):
    text = "time (min),KSS\n1,3\n2,6\n10,8\n11,5\n"
    assert spans(tmp_path, text, "ratings") == [(0, 60, "alert"), (300, 600, "drowsy"), (600, 660, "alert")]
    assert [label for *_, label in spans(tmp_path, text, "ratings", thresholds="3:6")] == [
        "alert",
        "drowsy",
        "drowsy",
    ]
