"""Which of the labels that were found become a model's classes, and which of those raise the alarm."""

import re
import unicodedata
from collections import Counter

from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import choose
from trainer.data.dataset import Kind
from trainer.data.labels.rule import DROWSY
from trainer.recipes.recipe import Names, names

MAX_CLASSES = 32
MAX_NAME = 64
MIN_WINDOWS = 5  # of a class: one for each block of a within-recording split

_EYES_CLOSED = re.compile(r"(eyes?[ _-]?)?(closed?|shut)", re.IGNORECASE)


def choose_classes(
    counts: Counter[str], declared: tuple[str, ...], kind: Kind, hint: str = ""
) -> tuple[str, ...]:
    """Those with enough windows, in the declared order, or else by name with the alarming ones last."""
    if len(counts) > MAX_CLASSES:
        raise InputError(
            f"the labels name {len(counts)} classes ({', '.join(list(counts)[:5])}, ...) and the limit is "
            f"{MAX_CLASSES}; pick or join some"
        )
    for name in counts:
        if len(name) > MAX_NAME or any(unicodedata.category(letter) == "Cc" for letter in name):
            raise InputError(
                f"the class {name[:80]!r} holds control codes or over {MAX_NAME} letters; rename it"
            )
    wanted = declared or sorted(counts, key=lambda name: (_is_alarming(name, kind), name))
    if len(counts) == 1:
        others = " or ".join(name for name in wanted if name not in counts)
        raise InputError(
            f"one class only: every window is {next(iter(counts))}{others and f' and none is {others}'}{hint}; "
            "training needs two, so add recordings or mend the labels"
        )
    classes = tuple(name for name in wanted if counts[name] >= MIN_WINDOWS)
    if len(classes) < 2:
        raise InputError(
            f"too few windows ({', '.join(f'{name}: {counts[name]}' for name in wanted)}); two classes need "
            f"{MIN_WINDOWS} or more each, so add recordings or shorten --window"
        )
    return classes


def alarm_classes(asked: Names | None, classes: tuple[str, ...], kind: Kind) -> tuple[str, ...]:
    if asked is None:
        alarming = tuple(name for name in classes if _is_alarming(name, kind))
        return alarming if len(alarming) < len(classes) else ()
    chosen = {choose(name, [*classes, "none"], "--alarm class") for name in names(asked)}
    if chosen >= set(classes):
        raise InputError("--alarm names every class, so the alarm would never stop; name only some")
    return tuple(name for name in classes if name in chosen)


def _is_alarming(name: str, kind: Kind) -> bool:
    """Drowsiness, and closed eyes. In a cued trial, "closed" is more likely a fist."""
    return name.lower().startswith(DROWSY) or (kind == "states" and _EYES_CLOSED.fullmatch(name) is not None)
