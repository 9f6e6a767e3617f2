"""Score each person as if they had first calibrated on the start of their first recording."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from edge.frontend import Limits
from edge.model.model import StoredModel
from edge.model.profile import Profile
from edge.personalise.calibration import FittedModel, calibrate
from firmware_bridge.support.errors import InputError
from trainer.data.dataset import Dataset, Session


@dataclass(frozen=True)
class CalibratedPerson:
    sessions: tuple[Session, ...]  # without the time that calibration took
    profile: Profile | None = None
    note: str = ""


def check_calibration(dataset: Dataset, seconds: float) -> list[str]:
    """Refuse what cannot be done; return what the reader of the scores should know."""
    if not 0 < seconds < math.inf:
        raise InputError(f"--calibrate takes a positive number of seconds, not {seconds:g}")
    if dataset.kind == "epochs":
        raise InputError("--calibrate needs continuous recordings, and these are cut epochs; drop it")
    warnings = []
    firsts = [sessions[0] for sessions in dataset.people.values()]
    for first in firsts:
        if first.length < seconds * dataset.rate_hz:
            raise InputError(
                f"{first.name} holds {first.length / dataset.rate_hz:.0f} s, less than --calibrate {seconds:g}; "
                "ask for less, or name a longer recording of that person first"
            )
        spent = {dataset.classes[k] for k in first.labels[first.ends <= seconds * dataset.rate_hz]}
        if alarming := sorted(spent & set(dataset.alarm_classes)):
            warnings.append(f"{first.name} is already {alarming[0]} during the calibration")
    if any(len(set(first.labels)) == 1 for first in firsts):
        warnings.append(
            "the calibration shares its recording with one class only, so a calibrated model can score "
            "by telling files apart; trust the figure without --calibrate more"
        )
    return warnings


def wearers(
    dataset: Dataset, seconds: float | None, model: StoredModel | FittedModel | None, limits: Limits
) -> Iterator[CalibratedPerson]:
    """Each person in turn. With no `model` to calibrate, the same seconds still go unscored."""
    for first, *others in dataset.people.values():
        if seconds is None:
            yield CalibratedPerson((first, *others))
            continue
        cut = min(round(seconds * dataset.rate_hz), first.length)
        rest = first.only([(cut, first.length)], dataset.window)
        sessions = tuple(session for session in (rest, *others) if len(session.ends))
        profile, note = None, ""
        if model is not None:
            try:
                breaks = [at for at in first.breaks if at < cut]
                profile = calibrate(model, first.load()[:, :cut], breaks, limits=limits)
            except InputError as error:
                note = f"{first.name}: scored without calibration, which was refused: {error}"
        yield CalibratedPerson(sessions, profile, note)
