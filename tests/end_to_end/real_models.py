"""A model of every method, trained on real EEG once for the whole test run, and signal that it has not seen.

Import the fixture (`from tests.end_to_end.real_models import real_model`) and call it with a name from `NAMES`.
"""

import os
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pytest

from edge.streaming.model import Model, load
from trainer.methods import METHODS
from trainer.methods.variants import BASELINES

MOTOR = "FC3,FC1,FCz,FC2,FC4,C5,C3,C1,Cz,C2,C4,C6,CP3,CP1,CP2,CP4"
NAMES = [name for name in METHODS if name not in BASELINES]

_STATES = {"files": "*_1.edf=rest,*_2.edf=arithmetic", "subject": r"Subject(\d+)"}
_TASKS = {"events": "T1=left,T2=right", "window": "0.5:3.5", "channels": MOTOR}


@dataclass(frozen=True)
class RealModel:
    model: Model
    files: list  # recordings that it was not trained on
    samples_uv: np.ndarray  # (channels, samples): those, at the model's rate, end to end


@pytest.fixture(scope="session")
def real_model(data, tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "real-models"
    folder.mkdir(exist_ok=True)

    def get(name):
        from trainer.readers import conform, read_recording
        from trainer.train import train

        if name in ("ensemble", "vigilance"):
            recipe, taught, unseen = _STATES, "eegmat/Subject0[0-3]_?.edf", "eegmat/Subject09_?.edf"
        else:
            recipe, taught, unseen = _TASKS, "eegmmidb/S002R0[48].edf", "eegmmidb/S002R12.edf"
        out = folder / name
        with _alone(folder / f"{name}.lock"):
            if not out.exists():
                train(
                    data / taught, out, method=name, device="cyton-daisy", recipe=recipe | {"split": "none"}
                )
        model, files = load(out), sorted(data.glob(unseen))
        parts = [conform(read_recording(path), model.card.channels, model.card.rate_hz) for path in files]
        return RealModel(model, files, np.hstack([part.samples_uv for part in parts]))

    return get


@contextmanager
def _alone(path):
    """Without file locks each worker trains for itself, which is only slower: a model is written atomically."""
    with open(path, "w") as file:
        if os.name == "posix":
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield
