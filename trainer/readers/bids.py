"""The tables beside a recording, as BIDS lays them out: events, channel types and status, the reference.

MNE-BIDS needs a whole, valid data set; people often have one file of it, or only an events table.
"""

import json
import re
from dataclasses import replace
from pathlib import Path

from firmware_bridge.support.errors import InputError
from firmware_bridge.support.text import read_text
from trainer.readers.channels import EEG, EOG, TRIGGER
from trainer.readers.contents import FileContents, code_text
from trainer.readers.formats import in_any_case
from trainer.readers.recording import Event
from trainer.readers.timeline import is_bad_span, is_boundary

_KINDS = {"EEG": EEG, "EOG": EOG, "HEOG": EOG, "VEOG": EOG, "TRIG": TRIGGER}
CODE_COLUMNS = ("trial_type", "value", "event_type")
_TIME_COLUMNS = ("onset", "duration", "sample", "response_time")
_LEVELS_UP = 4  # eeg, ses-*, sub-* and the root


def with_sidecars(contents: FileContents, path: Path) -> FileContents:
    if person := re.match(r"sub-([A-Za-z0-9]+)_", path.name):
        contents.person = person[1]
    if table := _sidecar(path, "channels.tsv"):
        _apply_channels(contents, table)
    if (table := _sidecar(path, "events.tsv")) and not contents.epochs:
        # The table is the curated list. What the file says about its own gaps and origin still holds.
        listed = read_events(table)
        have = {(round(event.onset_s, 3), event.code) for event in listed}
        contents.curated = True
        contents.events = listed + [
            event
            for event in contents.events
            if (is_boundary(event) or is_bad_span(event) or event.code.startswith("icaedge:"))
            and (round(event.onset_s, 3), event.code) not in have
        ]
    if about := _sidecar(path, "eeg.json"):
        try:
            reference = str(json.loads(read_text(about)).get("EEGReference", "n/a"))
        except (ValueError, AttributeError) as error:
            raise InputError(f"{about} is not a JSON object ({error}); mend or remove it") from error
        contents.reference = contents.reference if reference == "n/a" else reference
    return contents


def _sidecar(path: Path, ending: str) -> Path | None:
    """The recording's namesake; in a BIDS folder, else the nearest whose entities are all among its own."""
    stem = path.name.removesuffix(".gz").rpartition(".")[0]
    if namesake := in_any_case(path.with_name(f"{stem.removesuffix('_eeg')}_{ending}")):
        return namesake
    if not (stem.startswith("sub-") and stem.endswith("_eeg")):
        return None
    for folder in list(path.absolute().parents)[:_LEVELS_UP]:
        fitting = [
            found
            for found in folder.glob(f"*_{ending}")
            if {*found.name.split("_")[:-1]} <= {*stem.split("_")}
        ]
        if fitting or (folder / "dataset_description.json").exists():
            return max(fitting, key=lambda found: len(found.name), default=None)
    return None


def _cells(path: Path, needed: str) -> dict[int, dict[str, str]]:
    """Line number -> column -> text, without the cells that are empty or n/a."""
    from trainer.readers.tables import read_cells

    table = read_cells(path)
    if needed not in (headings := list(map(_key, table.headings))):
        raise InputError(f"{path.name} has no column {needed}; it has {', '.join(headings)}")
    return {
        line: {
            _key(key): code_text(cell) for key, cell in row.items() if cell.lower() not in ("", "n/a", "nan")
        }
        for line, row in table.rows.items()
    }


def _key(name: str) -> str:
    return name.lower().replace(" ", "_")


def read_events(path: Path) -> list[Event]:
    events = []
    for line, row in _cells(path, "onset").items():
        try:
            onset_s, duration_s = float(row.get("onset", "nan")), float(row.get("duration", 0))
        except ValueError as error:
            raise InputError(
                f"{path.name}, line {line}: onset and duration must be seconds ({error})"
            ) from error
        usual = [row[column] for column in CODE_COLUMNS if column in row]
        own = [f"{column}/{text}" for column, text in row.items() if column not in _TIME_COLUMNS]
        code, *aliases = dict.fromkeys([*usual, *own] or ["event"])
        events.append(Event(onset_s, code, duration_s, aliases=tuple(aliases)))
    return events


def _apply_channels(contents: FileContents, path: Path) -> None:
    described = {_key(row.get("name", "")): row for row in _cells(path, "name").values()}
    for index, channel in enumerate(contents.channels):
        row = described.get(_key(channel.label), {})
        kind = _KINDS.get(row["type"].upper(), f"typed {row['type']} in {path.name}") if "type" in row else ""
        bad = channel.bad or row.get("status", "").lower() == "bad"
        contents.channels[index] = replace(channel, kind=kind or channel.kind, bad=bad)
