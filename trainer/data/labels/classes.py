"""Which of the labels that were found become a model's classes, and which of those raise the alarm."""

import unicodedata
from collections import Counter

from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import choose
from trainer.data.labels.rule import DROWSY
from trainer.recipes.recipe import Names, names

MAX_CLASSES = 32
MAX_NAME = 64
MIN_WINDOWS = 5  # of a class: one for each block of a within-recording split


def choose_classes(counts: Counter[str], declared: tuple[str, ...], hint: str = "") -> tuple[str, ...]:
    """Those with enough windows, in the declared order, or else by name with the drowsy ones last."""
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
    wanted = declared or sorted(counts, key=lambda name: (_is_drowsy(name), name))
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


def alarm_classes(asked: Names | None, classes: tuple[str, ...]) -> tuple[str, ...]:
    if asked is None:
        drowsy = tuple(filter(_is_drowsy, classes))
        return drowsy if len(drowsy) < len(classes) else ()
    chosen = {choose(name, [*classes, "none"], "--alarm class") for name in names(asked)}
    if chosen >= set(classes):
        raise InputError("--alarm names every class, so the alarm would never stop; name only some")
    return tuple(name for name in classes if name in chosen)


def _is_drowsy(name: str) -> bool:
    return name.lower().startswith(DROWSY)
