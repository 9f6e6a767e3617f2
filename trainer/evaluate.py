"""Score a trained model on other recordings, through the engine that a device would run."""

import logging
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from edge.model.profile import Profile
from edge.personalise.calibration.personal import resting_class
from edge.streaming.model import Model, load
from firmware_bridge.support.errors import InputError
from trainer.data.loading import load_for_model
from trainer.methods.auto.prior import people_seen
from trainer.progress import track
from trainer.recipes.files import make_recipe
from trainer.recipes.recipe import LABEL_FIELDS, RULES
from trainer.validation.calibrated import check_calibration, wearers
from trainer.validation.predictions import engine_predictor, join, stream_session
from trainer.validation.scores import score
from trainer.validation.text import announce

log = logging.getLogger(__name__)


def evaluate(
    model: Model | str | os.PathLike[str],
    recordings: Any,
    *,
    engine: str | None = None,
    profile: Profile | str | os.PathLike[str] | None = None,
    calibrate: float | None = None,
    labels: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The scores that `icaedge evaluate --json` prints.

    `model` is a loaded model, a folder or a ready model's name; `recordings` are as for `train`. They are
    labelled by the model's own rule, unless `labels` holds other labelling or reading flags, as in
    `{"files": {"*_open.edf": "open"}}`. `engine` is "onnx" or "fixed". `calibrate` spends that many seconds of
    each person's first recording on a calibration and scores what follows; `profile` uses a saved one.
    """
    model = model if isinstance(model, Model) else load(os.fspath(model))
    if profile is not None and calibrate is not None:
        raise InputError("--calibrate makes a profile of its own; give it or --profile, not both")
    saved = model.checked_profile(Path(profile) if isinstance(profile, os.PathLike) else profile)
    kind = model.engine(engine, saved).kind
    card, classes = model.card, tuple(model.classes(saved))
    rule = {key: card.labels[key] for key in LABEL_FIELDS if key in card.labels}
    given = {key.replace("-", "_"): value for key, value in (labels or {}).items()}
    recipe = make_recipe(rule | {"subject": card.recipe.get("subject")}, **given)
    dataset = load_for_model(recordings, recipe, card, classes, inherited=not given.keys() & set(RULES))
    announce(dataset)

    seen = {entry["samples_sha256"].partition("-")[0] for entry in card.provenance.get("recordings", ())}
    trained_on = [session.name for session in dataset.sessions if session.key in seen]
    warnings = []
    if trained_on:
        warnings.append(f"the model was trained on {', '.join(trained_on[:5])}, so this score flatters it")
    if card.method == "auto" and (people := people_seen(model, dataset)):
        warnings.append(
            f"these recordings look like those of {', '.join(people)} in the model's prior; "
            "if they are theirs, this score flatters it"
        )
    if "unknown" != card.reference != dataset.reference != "unknown":
        warnings.append(f"the model's reference is {card.reference}, but here it is {dataset.reference}")
    if calibrate is not None:
        resting_class(model)  # refuses a model that cannot be calibrated
        warnings += check_calibration(dataset, calibrate)

    parts = []
    for wearer in track(wearers(dataset, calibrate, model), "scoring", len(dataset.people)):
        warnings += [wearer.note] * bool(wearer.note)
        run = engine_predictor(partial(model.engine, kind, wearer.profile or saved), card.hop, len(classes))
        parts += [
            stream_session(run, model.pipeline, dataset, session, classes) for session in wearer.sessions
        ]
    if not parts:
        raise InputError("no labelled window follows the calibration; give --calibrate fewer seconds")
    for warning in warnings:
        log.warning("warning: %s", warning)
    facts = {"engine": kind, "calibrate_s": calibrate, "simulated": dataset.simulated, "warnings": warnings}
    return score(join(parts), classes) | facts
