"""`pipeline.npz`: the float64 pipeline and a method's extra arrays, for calibrating and teaching on the device."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from edge import stages
from edge.stages.pipeline import Pipeline
from firmware_bridge.support import archive
from firmware_bridge.support.errors import InputError

_EXTRA = "extra."


def write_pipeline(pipeline: Pipeline, extras: Mapping[str, np.ndarray]) -> bytes:
    arrays: dict[str, np.ndarray] = {}
    described = _describe(pipeline.stages, arrays)
    header = {"channels": pipeline.channels, "hop": int(pipeline.hop), "settle": int(pipeline.settle)}
    arrays |= {_EXTRA + name: np.asarray(array) for name, array in extras.items()}
    return archive.pack(arrays, header | {"stages": described})


def read_pipeline(data: bytes) -> tuple[Pipeline, dict[str, np.ndarray]]:
    arrays, header = archive.unpack(data, "pipeline.npz")
    try:
        pipeline = Pipeline(
            header["channels"], header["hop"], _build(header["stages"], arrays), header["settle"]
        )
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"pipeline.npz is damaged ({error}); copy or train the model again") from error
    return pipeline, {name.removeprefix(_EXTRA): a for name, a in arrays.items() if name.startswith(_EXTRA)}


def _describe(path: Sequence[stages.Stage], arrays: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    described = []
    for stage in path:
        entry: dict[str, Any] = {"stage": type(stage).__name__}
        for key in (field.name for field in fields(stage)):
            value = getattr(stage, key)
            if key in stage.ARRAYS:
                entry[key] = f"{len(arrays)}.{key}"
                arrays[entry[key]] = value
            elif key == "paths":
                entry[key] = [_describe(branch, arrays) for branch in value]
            else:
                entry[key] = value.item() if isinstance(value, np.generic) else value
        described.append(entry)
    return described


def _build(described: list[dict[str, Any]], arrays: dict[str, np.ndarray]) -> list[stages.Stage]:
    path = []
    for entry in described:
        kind = {name: getattr(stages, name) for name in stages.__all__}[entry.pop("stage")]
        entry |= {key: arrays[entry[key]] for key in kind.ARRAYS}
        if "paths" in entry:
            entry["paths"] = [_build(branch, arrays) for branch in entry["paths"]]
        path.append(kind(**entry))
    return path
