"""The files of a model folder, and the checks that they pass on load."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from edge.engines.fixed.params import MAX_BYTES, VERSION, read_params
from edge.model.card import Card
from edge.model.ready import ready_folder, ready_names
from firmware_bridge.support.checksum import sha256
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import build

CARD_FILE = "model.json"
NEEDED_FILES = ("graph.onnx", "params.bin", "pipeline.npz", "selftest.npz")  # report.html is for people only


def read_folder(path: str | Path) -> tuple[Path, Card, dict[str, bytes]]:
    """The real folder, its card and its other files, once all agree."""
    folder = locate(path)
    stored = _read_json(folder)
    try:
        card = build(Card, {f.name: stored[f.name] for f in fields(Card) if f.name in stored}, CARD_FILE)
    except InputError as error:
        raise _damaged(folder, str(error)) from error
    files = {name: _read(folder, name) for name in NEEDED_FILES}
    for name, data in files.items():
        if stored["files"].get(name) != sha256(data):
            raise _damaged(folder, f"{name} does not match its checksum")
    params = read_params(files["params.bin"])
    sizes = params.channels, params.hop, params.warmup_blocks, params.steps[-1].output.size
    repeats = len(set(card.classes)) < len(card.classes) or len(set(card.channels)) < len(card.channels)
    if repeats or sizes != (len(card.channels), card.hop, card.warmup_blocks, len(card.classes)):
        raise _damaged(folder, f"{CARD_FILE} and params.bin differ in channels, hop, warm-up or classes")
    if not (0 < card.rate_hz < 1e6 and set(card.alarm_classes) <= set(card.classes)):
        raise _damaged(folder, f"the rate or the alarm classes in {CARD_FILE} make no sense")
    return folder, card, files


def locate(path: str | Path) -> Path:
    """The real folder, so that a deployment which switches a link meanwhile cannot mix two models."""
    given = Path(path)
    folder = given.parent if given.name in (CARD_FILE, *NEEDED_FILES) and given.is_file() else given
    try:
        if (folder / CARD_FILE).is_file():
            return folder.resolve()
    except OSError as error:
        raise InputError(f"cannot open the model {path}: {error.strerror}; check its permissions") from error
    if str(path) in ready_names():
        return ready_folder() / path
    found = f"{path} holds no {CARD_FILE}" if folder.is_dir() else f"there is no model folder {path}"
    raise InputError(
        f"{found}; give the --out folder of a training, or a ready model: {', '.join(ready_names())}"
    )


def card_bytes(card: Card, files: Mapping[str, bytes]) -> bytes:
    sums = {name: sha256(data) for name, data in files.items()}
    stored = {"format_version": read_params(files["params.bin"]).version, **asdict(card), "files": sums}
    return (json.dumps(stored, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()


def _read_json(folder: Path) -> dict[str, Any]:
    data = _read(folder, CARD_FILE)
    try:
        stored = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise _damaged(folder, f"{CARD_FILE} is not JSON: {error}") from error
    match stored:
        case {"format_version": int(version)} if version > VERSION:
            raise InputError(
                f"the model {folder} has format version {version}, and this icaedge reads up to version "
                f"{VERSION}; upgrade icaedge"
            )
        case {"format_version": int(version), "files": dict()} if version > 0:
            return stored
    raise _damaged(folder, f"{CARD_FILE} lacks its format version or its checksums")


def _read(folder: Path, name: str) -> bytes:
    try:
        if (folder / name).stat().st_size > MAX_BYTES:
            raise _damaged(folder, f"{name} is past the limit of {MAX_BYTES >> 20} MiB")
        return (folder / name).read_bytes()
    except OSError as error:
        raise _damaged(folder, f"cannot read {name}: {error.strerror}") from error


def _damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"the model {folder} is damaged ({cause}); copy or train it again")
