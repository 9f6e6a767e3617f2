"""EEGLAB's .set, continuous or in epochs, with its samples inside or in a .fdt beside it.

Taken apart here, as MNE wants to be told which of the two it is and refuses a .fdt that is cut short.
"""

from pathlib import Path
from typing import Any

import numpy as np

from firmware_bridge.support.errors import InputError
from trainer.readers.channels import kind_by_name
from trainer.readers.contents import FileContents, StoredChannel, code_text
from trainer.readers.formats import companion
from trainer.readers.limits import check_size
from trainer.readers.matlab import as_list
from trainer.readers.recording import Epoch, Event


def contents_of(variables: dict[str, Any], path: Path) -> FileContents:
    eeg = variables.get("EEG", variables)
    if missing := [key for key in ("data", "srate", "nbchan", "pnts") if key not in eeg]:
        raise InputError(f"it is not an EEGLAB data set: it has no field {missing[0]}")
    contents = FileContents([], float(eeg["srate"]))
    count, length, trials = int(eeg["nbchan"]), int(eeg["pnts"]), max(int(eeg.get("trials", 1)), 1)
    check_size(count)
    if isinstance(eeg["data"], str):
        rows = _from_fdt(path, eeg["data"], (count, length, trials), contents)
    elif np.size(eeg["data"]) == count * length * trials:
        rows = np.reshape(eeg["data"], (count, length, trials)).transpose(0, 2, 1)
    else:
        raise InputError(
            f"it announces {count} × {length} × {trials} values but holds {np.size(eeg['data'])}"
        )
    described = _records(eeg.get("chanlocs"))
    for index, row in enumerate(rows):
        about = described[index] if index < len(described) else {}
        kind = kind_by_name(_text(about.get("type"))) or ""
        contents.channels.append(
            StoredChannel(_text(about.get("labels")) or f"#{index + 1}", row.ravel, "uV", kind)
        )
    if (reference := _text(eeg.get("ref"))) not in ("", "common", "n/a"):
        contents.reference = "average" if reference == "averef" else reference
    events = [event for event in _records(eeg.get("event")) if as_list(event.get("latency"))]
    if trials > 1:
        contents.epochs = _epochs(events, trials, length, -float(eeg.get("xmin", 0)) * float(eeg["srate"]))
    else:
        contents.events, contents.gaps = _events(events, float(eeg["srate"]))
    return contents


def _from_fdt(path: Path, named: str, shape: tuple[int, int, int], contents: FileContents) -> np.ndarray:
    """(channels, epochs, samples)."""
    count, length, trials = shape
    data = companion(path, named, (".fdt",))
    if data is None or data.suffix.lower() != ".fdt":
        raise InputError(f"its samples should be in {path.stem}.fdt beside it; keep the two files together")
    held = data.stat().st_size // 4 // count
    if held > length * trials or (held < length * trials and trials > 1):
        raise InputError(
            f"it announces {length * trials} samples but {data.name} holds {held}; they do not match"
        )
    if held < length:
        contents.warnings.append(f"{data.name} is cut short: {held} of {length} samples were there")
    check_size(count, held, contents.rate_hz)
    return np.fromfile(data, "<f4", held * count).reshape(trials, -1, count).transpose(2, 0, 1)


def _records(struct: Any) -> list[dict[str, Any]]:
    """A struct array, which arrives as a dict of lists, as a list of dicts."""
    if not isinstance(struct, dict):
        return [item for item in as_list(struct) if isinstance(item, dict)]
    columns = {key: as_list(value) for key, value in struct.items()}
    count = max((len(columns.get(key, ())) for key in ("labels", "latency")), default=0)
    return [{key: values[n] for key, values in columns.items() if n < len(values)} for n in range(count)]


def _text(value: Any) -> str:
    values = as_list(value)
    return code_text(values[0]) if values else ""


def _events(records: list[dict[str, Any]], rate_hz: float) -> tuple[list[Event], dict[float, float]]:
    events, gaps, skipped_s = [], {}, 0.0
    for record in sorted(records, key=lambda record: float(record["latency"])):
        onset_s, code = (float(record["latency"]) - 1) / rate_hz, _text(record.get("type")) or "event"
        duration_s = float(np.nan_to_num((as_list(record.get("duration")) or [0])[0])) / rate_hz
        if code in ("boundary", "-99"):  # its duration is what was cut out; numeric codes spell it -99
            code, gaps[onset_s], skipped_s, duration_s = "boundary", duration_s, skipped_s + duration_s, 0.0
        events.append(Event(onset_s, code, duration_s, skipped_s))
    return events, gaps


def _epochs(records: list[dict[str, Any]], trials: int, length: int, zero: float) -> list[Epoch]:
    """Each epoch takes its label from the event that it was cut around: the one nearest its time zero."""
    nearest: dict[int, tuple[float, str]] = {}
    for record in records:
        latency = float(record["latency"]) - 1
        trial = int(record["epoch"]) - 1 if as_list(record.get("epoch")) else int(latency // length)
        candidate = (abs(latency - trial * length - zero), _text(record.get("type")))
        if trial not in nearest or candidate[0] < nearest[trial][0]:
            nearest[trial] = candidate
    return [Epoch(nearest[trial][1] if trial in nearest else None) for trial in range(trials)]
