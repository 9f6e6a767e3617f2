"""A profile: the few arrays of a model that belong to one wearer."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from firmware_bridge.support import archive, atomic
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.folders import data_folder

VERSION = 1
MAX_BYTES = 64 << 20
_SUFFIX = ".npz"
_LONGEST_NAME = 64


@dataclass(frozen=True, eq=False)
class Profile:
    model_digest: str  # `Model.digest` of the model that it was made for
    tensors: dict[str, np.ndarray] = field(default_factory=dict)  # "stage name.field" -> array
    classes: tuple[str, ...] | None = None  # if they differ from the model's
    notes: dict[str, Any] = field(default_factory=dict)


def profile_path(name_or_path: str | Path) -> Path:
    """A bare name lives in the user's data folder; anything with a folder or a dot in it is a path."""
    if isinstance(name_or_path, str) and re.fullmatch(r"[^./\\]*", name_or_path):
        if not 0 < len(name_or_path) <= _LONGEST_NAME:
            raise InputError(f"a profile's name has 1 to {_LONGEST_NAME} characters, not {len(name_or_path)}")
        return data_folder() / "profiles" / (name_or_path + _SUFFIX)
    return Path(name_or_path)


def save_profile(profile: Profile, name_or_path: str | Path) -> Path:
    path = profile_path(name_or_path)
    if path.exists():
        try:
            load_profile(path)
        except InputError as error:
            raise InputError(
                f"{path} exists and is not a profile that can be replaced; choose another name"
            ) from error
    header = {"format_version": VERSION, "model": profile.model_digest, "classes": profile.classes}
    atomic.write_bytes(path, archive.pack(profile.tensors, header | {"notes": profile.notes}))
    return path


def load_profile(name_or_path: str | Path) -> Profile:
    path = profile_path(name_or_path)
    try:
        if not path.is_file():
            saved = (
                ", ".join(sorted(p.stem for p in (data_folder() / "profiles").glob("*" + _SUFFIX))) or "none"
            )
            raise InputError(
                f"there is no profile at {path}; make one with calibrate or teach (saved: {saved})"
            )
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than any profile ({MAX_BYTES >> 20} MiB); check the path")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot read the profile {path}: {error.strerror}; check its permissions"
        ) from error
    tensors, header = archive.unpack(data, f"the profile {path}")
    match header:
        case {"format_version": int(version)} if version > VERSION:
            raise InputError(
                f"the profile {path} has format version {version}, and this icaedge reads up to version "
                f"{VERSION}; upgrade icaedge"
            )
        case {
            "format_version": 1,
            "model": str(digest),
            "classes": list() | None as classes,
            "notes": dict(notes),
        }:
            return Profile(digest, tensors, None if classes is None else tuple(map(str, classes)), notes)
    raise InputError(f"{path} is not a profile; make one with calibrate or teach")
