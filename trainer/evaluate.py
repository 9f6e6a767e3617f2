"""Score a trained model on other recordings, through the engine that a device would run."""

import logging
import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from edge.frontend import Limits
from edge.model.physiological import DESIGNS
from edge.model.profile import Profile
from edge.monitor.alarm import settings_for
from edge.personalise.calibration.personal import resting_class
from edge.streaming.model import Model, load
from firmware_bridge.amplifiers import AMPLIFIERS, Amplifier
from firmware_bridge.support.electrodes import canonical
from firmware_bridge.support.errors import InputError
from trainer.data.dataset import Dataset
from trainer.data.inputs import RecordingInput, gather
from trainer.data.loading import load_for_model
from trainer.methods.auto.prior import people_seen
from trainer.progress import track
from trainer.recipes.files import make_recipe
from trainer.recipes.recipe import LABEL_FIELDS, RULES
from trainer.validation.calibrated import check_calibration, wearers
from trainer.validation.predictions import engine_predictor, follows_wearer, join, stream_session
from trainer.validation.refusals import refusal_scores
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
    limits: Limits | Mapping[str, Any] | None = None,
    skip_check: str | Iterable[str] = (),
) -> dict[str, Any]:
    """Stream recordings through the signal checks and a model, as a device would, and score the decisions.

    Parameters
    ----------
    model : Model, path or str
        A loaded model, a folder, or a ready model's name.
    recordings
        As for `train`.
    engine : {"native", "onnx", "fixed"}, optional
    profile : str or path, optional
        A saved calibration, by name or path.
    calibrate : float, optional
        Spend this many seconds of each person's first recording on a calibration, and score what follows.
    labels : mapping, optional
        Labelling or reading flags, as in ``{"files": {"*_open.edf": "open"}}``. By default the model's own rule.
    limits : mapping, optional
        The keys of a monitor's ``[quality]`` table, as in ``{"mains_uv": 300}``.
    skip_check : str or iterable of str
        "head", "wiring" or "head,wiring": checks to turn off.

    Returns
    -------
    dict
        What ``icaedge evaluate --json`` prints: ``balanced_accuracy`` and ``auc``, each with its ``_ci``,
        ``above_chance``, ``too_few``, ``confusion``, ``people``, ``refused`` and, for an alarm, ``driving``.

    Raises
    ------
    InputError
        If a recording cannot be read, lacks the model's channels or classes, or gets no decision.
    """
    if not isinstance(limits, Limits):
        limits = Limits().changed(limits or {}, "limits")
    limits = limits.skipping(skip_check)
    model = model if isinstance(model, Model) else load(os.fspath(model))
    if profile is not None and calibrate is not None:
        raise InputError("--calibrate makes a profile of its own; give it or --profile, not both")
    rule = {key: model.card.labels[key] for key in LABEL_FIELDS if key in model.card.labels}
    given = {key.replace("-", "_"): value for key, value in (labels or {}).items()}
    trained = model.card.recipe
    # Numbered channels are named as they were in training, if that was by the amplifier's usual wiring.
    device = (
        trained.get("device") if trained.get("device") in AMPLIFIERS and "montage" not in trained else None
    )
    recipe = make_recipe(rule | {"subject": trained.get("subject"), "device": device}, **given)
    recordings = gather(recordings, recipe)
    profile = Path(profile) if isinstance(profile, os.PathLike) else profile
    model = _as_worn(model, recordings[0]).for_profile(profile)
    saved = model.checked_profile(profile)
    kind = model.engine(engine, saved).kind
    card, classes = model.card, tuple(model.classes(saved))
    inherited = not given.keys() & set(RULES)
    dataset = load_for_model(recordings, recipe, card, model.pipeline, classes, limits, inherited)
    announce(dataset)

    warnings = _warnings(model, dataset)
    if calibrate is not None:
        resting_class(model)  # refuses a model that cannot be calibrated
        warnings += check_calibration(dataset, calibrate)

    parts = []
    for wearer in track(wearers(dataset, calibrate, model, limits), "scoring", len(dataset.people)):
        warnings += [wearer.note] * bool(wearer.note)
        run = engine_predictor(partial(model.engine, kind, wearer.profile or saved), card.hop, len(classes))
        parts += [
            stream_session(run, model.pipeline, dataset, session, classes, timing=settings_for(card))
            for session in wearer.sessions
        ]
    if not parts:
        raise InputError("no labelled window follows the calibration; give --calibrate fewer seconds")
    for warning in warnings:
        log.warning("warning: %s", warning)
    facts = {"engine": kind, "calibrate_s": calibrate, "simulated": dataset.simulated, "warnings": warnings}
    return score(join(parts), classes, refusal_scores(dataset)) | facts


def _as_worn(model: Model, first: RecordingInput) -> Model:
    """A model that rests on physiology is built for the amplifier, or for whatever electrodes were recorded."""
    if model.card.method not in DESIGNS:
        return model
    recording = first.read()
    wiring = tuple(map(canonical, recording.channels))
    if recording.device is None and set(model.card.channels) <= set(wiring):
        return model
    amplifier = Amplifier(
        name=recording.device or first.name,
        rate_hz=recording.rate_hz,
        channels=len(wiring),
        uv_per_count=1.0,
        count_range=(0, 0),
        wiring=wiring,
    )
    try:
        return model.for_amplifier(amplifier)
    except InputError as error:
        raise InputError(str(error).replace("--wiring", "--montage")) from error


def _warnings(model: Model, dataset: Dataset) -> list[str]:
    """Why these recordings may not give a fair score."""
    card = model.card
    seen = {entry["samples_sha256"].partition("-")[0] for entry in card.provenance.get("recordings", ())}
    trained_on = [s.name for s in dataset.sessions if s.key.partition("-")[0] in seen]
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
    if dataset.kind == "epochs" and follows_wearer(model.pipeline):
        warnings.append(
            "this model learns the wearer's level from continuous signal, and cut epochs give it none, so the score "
            "says little; `icaedge train FILE... --method vigilance` scores a form that judges each epoch alone"
        )
    return warnings
