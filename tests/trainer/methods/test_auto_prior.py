from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from firmware_bridge.support.errors import InputError
from tests.trainer.methods.motor_trials import CYTON, motor_trials
from trainer.data.loading import load_dataset
from trainer.evaluate import evaluate
from trainer.methods.auto import Auto
from trainer.methods.auto.__main__ import build_prior
from trainer.methods.auto.prior import SHIPPED, fingerprint, load_prior
from trainer.recipes.recipe import Recipe
from trainer.train import train
from trainer.validation.splits import make_folds

IMAGERY = Recipe(events="T1=left,T2=right", window="0.5:3.5", subject=r"(S\d+)R")
STORED = Path(__file__).parents[2] / "stored" / "imagery-prior-v1.npz"


def runs(data, people, numbers=("04", "08", "12")):
    return [data / "eegmmidb" / f"S00{person}R{number}.edf" for person in people for number in numbers]


def fitted(dataset, **settings):
    return Auto(rate_hz=0, channels=(), **settings).fit_dataset(dataset)


def test_the_shipped_prior_is_what_its_recipe_gives(data):
    rebuilt, shipped = build_prior(load_dataset(runs(data, [2]), IMAGERY)), load_prior(SHIPPED)
    assert rebuilt.channels == shipped.channels
    assert np.allclose(rebuilt.means[0], shipped.means[shipped.people.index("S002")], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe", [{}, {"device": "cyton"}, {"device": "cyton-daisy"}, {"channels": "C3,Cz,C4"}]
)
def test_every_run_gives_its_person_away(data, recipe):
    prior = load_prior(SHIPPED)
    dataset = load_dataset(runs(data, range(1, 9), ["08"]), replace(IMAGERY, window="0:2", **recipe))
    for session in dataset.sessions:
        epochs_uv = 0.3 * session.windows(dataset.window)
        known = prior.recognise(fingerprint(epochs_uv - epochs_uv[:, :1], dataset.rate_hz), dataset.channels)
        assert session.person in known
        assert len(known) <= (1 if len(dataset.channels) == 64 else 4)


def test_a_person_is_left_out_whatever_the_files_are_called(data):
    dataset = load_dataset(runs(data, [7], ["04"]), replace(IMAGERY, device="cyton-daisy"))
    method = Auto(rate_hz=dataset.rate_hz, channels=dataset.channels, window_s=3, class_names=dataset.classes)
    method.fit(*dataset.epochs(1.0))
    assert method.prior_people_
    assert "S007" not in method.prior_people_
    assert any("Left out" in note and "S007" in note for note in method.notes_)


def test_the_person_a_fold_is_tested_on_is_left_out_too(data):
    dataset = load_dataset(runs(data, [2, 7], ["04"]), replace(IMAGERY, device="cyton-daisy"))
    people = fitted(make_folds(dataset, "subject")[0].train).prior_people_
    assert people
    assert not {"S002", "S007"} & set(people)


def test_evaluate_warns_of_a_person_in_the_finished_model_s_prior(data, tmp_path):
    recipe = replace(IMAGERY, device="cyton-daisy", split="none")
    model = train(runs(data, [7], ["04"]), tmp_path / "m", recipe=recipe)
    (warning,) = evaluate(model, runs(data, [2], ["08"]))["warnings"]
    assert "S002" in warning and "flatters" in warning
    assert not evaluate(model, runs(data, [7], ["08"]))["warnings"]


def test_a_stored_prior_of_format_1_is_used():
    method = Auto(rate_hz=128, channels=CYTON, class_names=("left", "right"), prior=str(STORED))
    assert set(method.fit(*motor_trials(channels=CYTON)).prior_people_) <= {"A", "B", "C", "D"}
    assert method.prior_people_


def test_newer_cut_and_missing_priors_are_refused(tmp_path):
    np.savez(tmp_path / "newer.npz", **dict(np.load(STORED)) | {"format": 2})
    with pytest.raises(InputError, match=r"format 2.*up to 1"):
        load_prior(tmp_path / "newer.npz")
    (tmp_path / "cut.npz").write_bytes(STORED.read_bytes()[:500])
    for name in ("cut.npz", "missing.npz"):
        with pytest.raises(InputError, match="not an imagery prior"):
            load_prior(tmp_path / name)
