"""The model folder: checked on load, and the source of engines and streams."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from edge.card import Card
from edge.engine import Engine, choose_engine
from edge.fixed.params import MAX_BYTES, read_params
from edge.pipeline import Pipeline
from edge.pipeline_file import read_pipeline
from edge.profile import Profile, load_profile
from edge.ready import ready_folder, ready_names
from edge.selftest import run_selftest
from firmware_bridge.errors import InputError
from firmware_bridge.settings import build

if TYPE_CHECKING:
    from edge.stream import Stream

VERSION = 1
CARD_FILE = "model.json"
NEEDED_FILES = ("graph.onnx", "params.bin", "pipeline.npz", "selftest.npz")  # report.html is for people only


class Model:
    """A loaded model. Its files are in memory, so the folder may be replaced while it runs."""

    def __init__(self, path: Path, card: Card, files: Mapping[str, bytes]) -> None:
        self.path, self.card, self.files = path, card, files
        self.digest = hashlib.sha256(files["params.bin"]).hexdigest()
        self._tested: set[str] = set()

    def __repr__(self) -> str:
        return f"<Model {self.card.method}: {', '.join(self.card.classes)}, from {self.path}>"

    def stream(self, **options: Any) -> "Stream":
        """A fresh `Stream` of decisions; the options are that class's."""
        from edge.stream import Stream

        return Stream(self, **options)

    def engine(self, kind: str | None = None, profile: Profile | str | Path | None = None) -> Engine:
        """A fresh engine, of a kind that has passed the self-test on this machine."""
        kind, profile = choose_engine(kind), self.fitting(profile)
        if kind not in self._tested:
            run_selftest(self._new_engine(kind), self.files["selftest.npz"])
            self._tested.add(kind)
        engine = self._new_engine(kind)
        if profile is not None and profile.tensors:
            engine.retune(profile.tensors)
        return engine

    def classes(self, profile: Profile | None = None) -> tuple[str, ...]:
        return profile.classes if profile is not None and profile.classes else self.card.classes

    def fitting(self, profile: Profile | str | Path | None) -> Profile | None:
        """The profile, loaded if need be, once it is known to fit this model."""
        if profile is None:
            return None
        profile = profile if isinstance(profile, Profile) else load_profile(profile)
        if profile.model_digest != self.digest:
            raise InputError(
                f"the profile was made for another model ({profile.model_digest[:12]}; {self.path} is "
                f"{self.digest[:12]}); calibrate or teach again with this one"
            )
        try:
            if self.pipeline.with_tensors(profile.tensors).output_shape != (1, len(self.classes(profile))):
                raise ValueError("its classes and its arrays differ in number")
        except (TypeError, ValueError) as error:
            raise InputError(f"the profile does not fit the model ({error}); make it again") from error
        return profile

    @property
    def pipeline(self) -> Pipeline:
        return self._float_form[0]

    @property
    def extras(self) -> dict[str, np.ndarray]:
        return self._float_form[1]

    @cached_property
    def _float_form(self) -> tuple[Pipeline, dict[str, np.ndarray]]:
        return read_pipeline(self.files["pipeline.npz"])

    def _new_engine(self, kind: str) -> Engine:
        if kind == "onnx":
            from edge.onnx_engine import OnnxEngine

            return OnnxEngine(self.files["graph.onnx"], lambda: self.pipeline)
        from edge.fixed.engine import FixedEngine

        return FixedEngine(self.files["params.bin"], lambda: self.pipeline)


def load(path: str | Path) -> Model:
    """Open a model folder, or a ready model by its name. Loading runs no code from the folder.

    Raises InputError if the model is missing, damaged, or of a newer format.
    """
    folder = locate(path)
    stored = _read_json(folder)
    try:
        card = build(Card, {f.name: stored[f.name] for f in fields(Card) if f.name in stored}, CARD_FILE)
    except InputError as error:
        raise _damaged(folder, str(error)) from error
    files = {name: _read(folder, name) for name in NEEDED_FILES}
    for name, data in files.items():
        if stored["files"].get(name) != hashlib.sha256(data).hexdigest():
            raise _damaged(folder, f"{name} does not match its checksum")
    params = read_params(files["params.bin"])
    sizes = params.channels, params.hop, params.warmup_blocks, params.steps[-1].output.size
    repeats = len(set(card.classes)) < len(card.classes) or len(set(card.channels)) < len(card.channels)
    if repeats or sizes != (len(card.channels), card.hop, card.warmup_blocks, len(card.classes)):
        raise _damaged(folder, f"{CARD_FILE} and params.bin differ in channels, hop, warm-up or classes")
    if not (0 < card.rate_hz < 1e6 and set(card.alarm_classes) <= set(card.classes)):
        raise _damaged(folder, f"the rate or the alarm classes in {CARD_FILE} make no sense")
    return Model(folder, card, files)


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
    sums = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    stored = {"format_version": VERSION, **asdict(card), "files": sums}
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
        case {"format_version": 1, "files": dict()}:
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
