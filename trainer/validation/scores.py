"""Predictions into the scores that are printed, stored in the card and drawn in the report."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from firmware_bridge.support.errors import InputError
from trainer.validation.driving import driving_scores
from trainer.validation.intervals import Bootstrap
from trainer.validation.predictions import Predictions
from trainer.validation.refusals import refusal_sentences

DIGITS = 4


def score(
    predictions: Predictions, classes: Sequence[str], refused: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Over all windows together, and for each person and fold. Plain JSON; a score that has no value is None.

    `refused` is from `refusal_scores`, and is passed on.
    """
    decided = predictions.where(predictions.decided)
    if not len(decided.truth):
        if refused and refused["share"]:
            raise InputError(
                f"no labelled window gets a decision. {' '.join(refusal_sentences(refused))} For generated signal "
                "give --skip-check head,wiring; --quality widens the limits"
            )
        raise InputError(
            "no labelled window follows enough signal for the model to warm up; use longer recordings"
        )
    truth, probabilities = decided.truth, decided.probabilities
    overall = point_scores(truth, probabilities)
    bootstrap = Bootstrap(decided)
    balanced = bootstrap.balanced_accuracy_interval(overall["balanced_accuracy"], probabilities)
    auc = None if overall["auc"] is None else bootstrap.auc_interval(overall["auc"], probabilities)
    confusion = np.zeros((len(classes), len(classes)), int)
    np.add.at(confusion, (truth, probabilities.argmax(axis=1)), 1)
    present = len(set(truth))
    chance = 1 / (present if present > 1 else len(classes))
    scores: dict[str, Any] = overall | {
        "balanced_accuracy_ci": rounded(balanced),
        "auc_ci": auc and rounded(auc),
        "interval_over": bootstrap.units.over,
        "units": {classes[label]: count for label, count in bootstrap.units.counts.items()},
        "too_few": bootstrap.units.shortage(classes),
        "chance": round(chance, DIGITS),
        "above_chance": present > 1 and balanced[0] > chance,
        "classes": list(classes),
        "confusion": confusion.tolist(),
        "unscored": len(predictions.truth) - len(truth),
        "people": _by(decided.people, decided),
        "folds": _by(decided.folds, decided),
    }
    if len(both := [row for row in scores["people"] if row["auc"] is not None]) > 1:
        scores["within_person"] = {"people": len(both)} | {
            key: round(float(np.mean([row[key] for row in both])), DIGITS)
            for key in ("balanced_accuracy", "auc")
        }
    if refused is not None:
        scores["refused"] = refused
    if decided.eliminations:
        scores["elimination"] = [
            {"components": count} | point_scores(truth, scored)
            for count, scored in sorted(decided.eliminations.items())
            if not np.isnan(scored).any()  # a fold may have fewer components than the rest
        ]
    if predictions.drives:
        scores["driving"] = driving_scores(predictions.drives)
    return scores


def point_scores(truth: np.ndarray, probabilities: np.ndarray) -> dict[str, Any]:
    """Balanced accuracy and AUC (each class against the rest) are means over the classes in `truth`."""
    right = probabilities.argmax(axis=1) == truth
    present = np.unique(truth)
    aucs = [roc_auc_score(truth == label, probabilities[:, label]) for label in present if len(present) > 1]
    return {
        "n": len(truth),
        "accuracy": round(float(right.mean()), DIGITS),
        "balanced_accuracy": round(
            float(np.mean([right[truth == label].mean() for label in present])), DIGITS
        ),
        "auc": round(float(np.mean(aucs)), DIGITS) if aucs else None,
    }


def rounded(values: Sequence[float]) -> list[float]:
    return [round(value, DIGITS) for value in values]


def _by(owners: np.ndarray, predictions: Predictions) -> list[dict[str, Any]]:
    return [
        {"name": name}
        | point_scores(predictions.truth[owners == name], predictions.probabilities[owners == name])
        for name in dict.fromkeys(owners.tolist())
        if name
    ]
