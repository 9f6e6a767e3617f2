"""The shipped recipes, on simulated drives saved as Cao et al. and Cui et al. lay theirs out."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from edge.streaming.model import load
from trainer.readers import conform
from trainer.simulator import Course, simulate_drive

pytestmark = pytest.mark.slow

CAO = [
    "FP1",
    "FP2",
    "F7",
    "F3",
    "FZ",
    "F4",
    "F8",
    "FT7",
    "FC3",
    "FCZ",
    "FC4",
    "FT8",
    "T3",
    "C3",
    "CZ",
    "C4",
    "T4",
    "TP7",
    "CP3",
    "CPZ",
    "CP4",
    "TP8",
    "A1",
    "T5",
    "P3",
    "PZ",
    "P4",
    "T6",
    "A2",
    "O1",
    "OZ",
    "O2",
]
SCALP = [name for name in CAO if name not in ("A1", "A2")]
TRIAL_TYPES = {
    "251": "deviation/left",
    "252": "deviation/right",
    "253": "response/onset",
    "254": "response/offset",
}


@pytest.fixture(scope="module")
def drives():
    course = Course(((0, 0), (100, 0), (110, 1), (280, 1)))
    return [simulate_drive(seed, None, SCALP, 500.0, course=course, offset_uv=0) for seed in range(3)]


def save_set(path, recording, with_events=True):
    random = np.random.default_rng(0)
    length = recording.samples_uv.shape[1]
    scalp = dict(zip(SCALP, recording.samples_uv, strict=True))
    rows = [scalp.get(name, random.normal(0, 5, length)) for name in CAO] + [random.integers(0, 256, length)]
    events = [(int(e.code), e.onset_s * 500 + 1) for e in recording.events if with_events]
    eeg = {
        "data": np.array(rows, np.float32),
        "srate": 500.0,
        "nbchan": 33,
        "pnts": length,
        "trials": 1,
        "chanlocs": np.array([(name,) for name in (*CAO, "vehicle position")], [("labels", object)]),
        "event": np.array(events, [("type", object), ("latency", object)]),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {"EEG": eeg}, appendmat=False)


def as_sets(folder, number, recording):
    save_set(folder / f"s{number:02}_051017m.set", recording)


def as_bids(folder, number, recording):
    stem = folder / f"sub-{number:02}/ses-01/eeg/sub-{number:02}_ses-01_task-driving"
    save_set(stem.with_name(f"{stem.name}_eeg.set"), recording, with_events=False)
    rows = [
        f"{e.onset_s}\t0\t{TRIAL_TYPES[e.code]}\t{e.code}\t{round(e.onset_s * 500)}" for e in recording.events
    ]
    table = "\n".join(["onset\tduration\ttrial_type\tvalue\tsample", *rows])
    stem.with_name(f"{stem.name}_events.tsv").write_text(table)


def run(cli, *arguments):
    result = cli(*arguments, "--json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    ("save", "recipe"), [(as_sets, "cao2019"), (as_bids, "cao2019"), (as_sets, "cao2019-paper")]
)
def test_cao(drives, cli, tmp_path, save, recipe):
    for number, drive in enumerate(drives, start=1):
        save(tmp_path / ("taught" if number < 3 else "unseen"), number, drive.recording)
    scores = run(cli, "train", tmp_path / "taught", "--recipe", recipe, "--out", tmp_path / "m")
    assert [fold["name"] for fold in scores["folds"]] == ["01", "02"]
    card = load(tmp_path / "m").card
    assert (len(card.channels), card.rate_hz) == (30, 250) and card.alarm_classes[0].startswith("drowsy")

    scores = run(cli, "evaluate", tmp_path / "m", tmp_path / "unseen")
    assert scores["auc"] > 0.8 and scores["driving"]["episodes"] >= 1


def test_cui(drives, cli, tmp_path):
    epochs_uv, states, people = [], [], []
    for number, drive in enumerate(drives, start=1):
        samples_uv = conform(drive.recording, None, 128).samples_uv
        for state, first_s in ((0, 10), (1, 150)):
            epochs_uv += np.split(samples_uv[:, first_s * 128 :][:, : 25 * 384], 25, axis=1)
            states += [[state]] * 25
            people += [[number]] * 25
    for name, part in (("dataset.mat", slice(100)), ("more.mat", slice(100, None))):
        savemat(
            tmp_path / name,
            {"EEGsample": epochs_uv[part], "substate": states[part], "subindex": people[part]},
        )

    scores = run(cli, "train", tmp_path / "dataset.mat", "--recipe", "cui", "--out", tmp_path / "m")
    assert (scores["split"], scores["n"], scores["classes"]) == ("subject", 100, ["alert", "drowsy"])
    assert load(tmp_path / "m").card.alarm_classes == ("drowsy",)
    scores = run(cli, "evaluate", tmp_path / "m", tmp_path / "more.mat")
    assert (scores["n"], scores["people"][0]["name"]) == (50, "3") and scores["auc"] > 0.8
