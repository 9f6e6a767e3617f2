"""`--montage`: names for channels that the file only numbers."""

import os
import re
from collections import Counter
from pathlib import Path

from firmware_bridge.support.electrodes import canonical, derivation
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.text import read_text, some
from trainer.readers.channels import is_banked

UNUSED = "-"

_BIOSEMI_CAPS = ("biosemi16", "biosemi32", "biosemi64")  # the larger ones have no 10-05 names


def renames(montage: str | None) -> dict[str, str]:
    """The OLD=NEW form, as a mapping; empty for any other form."""
    if not montage or "=" not in montage or os.path.isfile(montage):
        return {}
    pairs = [[side.strip() for side in item.split("=")] for item in montage.split(",") if item.strip()]
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise InputError(f"--montage {montage!r} mixes forms; write OLD=NEW,OLD=NEW or a plain list of names")
    return dict(pairs)


def is_unplaced(labels: list[str]) -> bool:
    """Whether most of these labels say nothing about where on the head the channel was."""
    return is_banked(labels) or 2 * sum(bool(derivation(label)[0]) for label in labels) <= len(labels) - 1


def names_in_order(montage: str, count: int, columns: int) -> list[str]:
    """One name for each of `count` EEG channels, or for each of all `columns`; UNUSED leaves one out."""
    names = [canonical(name) for name in _listed(montage)]
    if len(names) not in (count, columns):
        raise InputError(
            f"it has {count} EEG channels but --montage names {len(names)} ({some(names)}); "
            f"give one name for each, in order, with {UNUSED} for an unused channel"
        )
    if twice := [name for name, times in Counter(names).items() if times > 1 and name != UNUSED]:
        raise InputError(f"--montage names {some(twice)} more than once; give each channel its own name")
    return names


def _listed(montage: str) -> list[str]:
    if montage.lower() in _BIOSEMI_CAPS:
        import mne

        return mne.channels.make_standard_montage(montage.lower()).ch_names
    if os.path.isfile(montage) and Path(montage).suffix != ".toml":
        text = read_text(montage)
        lines = (line for line in text.split("\n") if not line.lstrip().startswith("#"))
        return [
            name for line in lines for cell in re.split(r"[,;\t]", line) if (name := cell.strip(" \"'\xa0"))
        ]
    if "," in montage or derivation(montage)[0]:
        return [name.strip() or UNUSED for name in montage.strip(", ").split(",")]
    from firmware_bridge import amplifiers

    try:
        return list(amplifiers.get(montage).positions)
    except InputError as error:
        raise InputError(
            f"--montage {montage} is not a list of names, a file, {', '.join(_BIOSEMI_CAPS)} "
            f"or an amplifier ({error})"
        ) from error
