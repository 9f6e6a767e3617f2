"""The models that are timed, trained as a user would train them, and signal that they have not seen."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import icaedge
from benchmarks import data
from edge.streaming.model import Model
from trainer.methods import METHODS, method_class
from trainer.readers import conform, read_recording
from trainer.simulator import simulate_drive
from trainer.simulator.drive import CAP_30

_MOTOR_FIRST = (
    "C3 C4 Cz CP3 CP4 FC3 FC4 Fp1 C1 C2 C5 C6 CP1 CP2 F7 F8 "
    "CP5 CP6 CPz FC1 FC2 FC5 FC6 FCz Fp2 Fz P3 P4 Pz O1 O2 Oz"
)
DRIVERS, MINUTES = 4, 10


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


def exportable_methods() -> list[str]:
    return [name for name in METHODS if method_class(name).exportable]


def workload(method: str, channels: int, folder: Path) -> Workload:
    """The ensemble on simulated drives (a Cyton's 8 or 16 channels, or a cap at 250 Hz); the rest on eegmmidb."""
    out = folder / f"{method}-{channels}"
    if method == "ensemble":
        device, cap = {8: "cyton", 16: "cyton-daisy"}.get(channels), (*CAP_30, "PO3", "PO4")
        if not out.exists():
            drives = {f"driver{n}": simulate_drive(n, MINUTES, cap).recording for n in range(DRIVERS)}
            recipe = {"reaction_times": "251,252:253", "split": "none"}
            names = None if device else cap[:channels]
            icaedge.train(drives, out, subject=r"(\d+)", device=device, channels=names, recipe=recipe)
        unseen = simulate_drive(DRIVERS, 2, cap).recording
    else:
        runs = data.folder() / "eegmmidb"
        if not out.exists():
            labels = {"events": "T1=left,T2=right", "window": (0.5, 3.5), "recipe": {"split": "none"}}
            icaedge.train(
                runs / "S002R0[48].edf",
                out,
                method=method,
                channels=_MOTOR_FIRST.split()[:channels],
                **labels,
            )
        unseen = read_recording(runs / "S002R12.edf")
    model = icaedge.load(out)
    return Workload(model, conform(unseen, model.card.channels, model.card.rate_hz).samples_uv)
