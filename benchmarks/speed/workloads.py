"""The models that are timed, trained as a user would train them, and signal that they have not seen."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import icaedge
from benchmarks import data
from edge.streaming.model import Model
from trainer.methods import METHODS, method_class
from trainer.readers import Recording, conform, read_recording
from trainer.simulator import simulate_drive
from trainer.simulator.drive import CAP_30

_MOTOR_FIRST = (
    "C3 C4 Cz CP3 CP4 FC3 FC4 Fp1 C1 C2 C5 C6 CP1 CP2 F7 F8 "
    "CP5 CP6 CPz FC1 FC2 FC5 FC6 FCz Fp2 Fz P3 P4 Pz O1 O2 Oz"
)
DRIVERS, MINUTES = 3, 8


@dataclass(frozen=True)
class Workload:
    model: Model
    samples_uv: np.ndarray

    @property
    def blocks(self) -> list[np.ndarray]:
        hop = self.model.card.hop
        return [
            self.samples_uv[:, at : at + hop].copy() for at in range(0, self.samples_uv.shape[1] - hop, hop)
        ]


def task_methods() -> list[str]:
    return [
        name for name in METHODS if method_class(name).exportable and name not in ("ensemble", "vigilance")
    ]


def ready(name: str) -> Workload:
    """A ready model on a Cyton with Daisy, with every check on, and three minutes of a person at rest."""
    model = icaedge.load(name)
    model.card = replace(model.card, skip_checks=())
    return _on(model, read_recording(data.folder() / "eegmat" / "Subject00_1.edf"))


def trained(method: str, channels: int, folder: Path) -> Workload:
    """The ensemble on simulated drives at 250 Hz, and the rest on one person's imagined movements at 160 Hz."""
    out = folder / f"{method}-{channels}"
    if method == "ensemble":
        cap = CAP_30[:channels]
        if not out.exists():
            drives = {f"driver{n}": simulate_drive(n, MINUTES, cap).recording for n in range(DRIVERS)}
            recipe = {"reaction_times": "251,252:253", "split": "none"}
            icaedge.train(drives, out, method=method, subject=r"(\d+)", recipe=recipe)
        return _on(icaedge.load(out), simulate_drive(DRIVERS, 2, cap).recording)
    runs = data.folder() / "eegmmidb"
    if not out.exists():
        labels = {"events": "T1=left,T2=right", "window": (0.5, 3.5), "recipe": {"split": "none"}}
        names = _MOTOR_FIRST.split()[:channels]
        icaedge.train(runs / "S002R0[48].edf", out, method=method, channels=names, **labels)
    return _on(icaedge.load(out), read_recording(runs / "S002R12.edf"))


def _on(model: Model, recording: Recording) -> Workload:
    return Workload(model, conform(recording, model.card.channels, model.card.rate_hz).samples_uv)
