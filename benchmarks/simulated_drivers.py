"""Calibration and adaptation on simulated drivers, whose sources are known. It says nothing of real people."""

import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, sosfiltfilt

from benchmarks.across_people import mean_and_error, predict, print_scores, scores
from edge.model.profile import Profile
from edge.monitor.alarm import ALARM, AlarmPolicy, risk
from edge.personalise.calibration import calibrate
from edge.stages import Spatial
from edge.streaming.model import Model
from edge.streaming.stream import Stream
from firmware_bridge import amplifiers
from trainer.data.loading import load_dataset
from trainer.recipes.recipe import Recipe
from trainer.simulator import Course, Drive, simulate_drive
from trainer.train import train

AMPLIFIER = amplifiers.get("cyton-daisy")
RATE_HZ = AMPLIFIER.rate_hz
LABELS: dict[str, Any] = {"reaction_times": "251,252:253", "subject": r"(\d+)"}
TRAINING, UNSEEN = range(8), range(100, 112)
CALIBRATION = round(180 * RATE_HZ)
SLOW_ONSET = Course(((0, 0), (300, 0), (3600, 1)))
AWAKE = Course(((0, 0), (3600, 0)))
DRIFTING = ("P7", "P8", "O1", "O2", "P3", "P4")
DRIFT_GAIN = 1.5


def drive(seed: int, minutes: float = 10, **options: Any) -> Drive:
    return simulate_drive(seed, minutes, AMPLIFIER.positions, RATE_HZ, **options)


def recovery(model: Model, profile: Profile, truth: Drive) -> dict[str, tuple[float, float, float]]:
    """For each planted rhythm, its |r| from 1 to 30 Hz, after the calibration, with three signals.

    They are its member without the profile, with it, and the best that any spatial filter can give: the
    regression of the source itself on the channels.
    """
    sos = butter(4, (1, 30), "bandpass", fs=RATE_HZ, output="sos")
    channels = sosfiltfilt(sos, truth.recording.samples_uv)[:, CALIBRATION:]
    stage = model.pipeline.stage("sources")
    assert isinstance(stage, Spatial)
    before, after = stage.matrix, profile.tensors["sources.matrix"]
    found = {}
    for row, name in enumerate(model.extras["members"].tolist()):
        if name in truth.maps:
            source = sosfiltfilt(sos, truth.sources_uv[name])[CALIBRATION:]
            best = np.linalg.solve(channels @ channels.T, channels @ source)
            heard = np.array([before[row], after[row], best]) @ channels
            found[name] = tuple(np.abs(np.corrcoef(source, heard)[0, 1:]))
    return found


def print_recovery(drivers: list[dict[str, tuple[float, float, float]]], matched: list[dict]) -> None:
    names = list(drivers[0])
    r = np.array([list(driver.values()) for driver in drivers])  # (drivers, sources, 3)
    own = np.array([[name in members for name in names] for members in matched])
    wrong = own & (r[..., 1] < r[..., 0] / 2)
    print("| source | matched | wrongly | no calibration | calibrated | best possible |\n" + "|---" * 6 + "|")
    rows = {name: np.broadcast_to(np.array(names) == name, own.shape) for name in names}
    for name, kept in {**rows, "all": np.ones_like(own), "matched": own, "rightly": own & ~wrong}.items():
        means = " | ".join(f"{mean:.3f}" for mean in r[kept].mean(axis=0))
        print(f"| {name} | {own[kept].sum()} | {wrong[kept].sum()} | {means} |")
    print(f"\nGain over all sources: {mean_and_error((r[..., 1] - r[..., 0]).mean(axis=1))}", flush=True)


def calibration(model: Model) -> None:
    rows, recovered, matched = defaultdict(list), [], []
    for seed in UNSEEN:
        truth = drive(seed)
        dataset = load_dataset({str(seed): truth.recording}, Recipe(**LABELS))
        (session,) = dataset.sessions
        later = session.only([(CALIBRATION, session.length)], dataset.window)
        profile = calibrate(model, truth.recording.samples_uv[:, :CALIBRATION])
        for name, tensors in (("no calibration", {}), ("calibrated", profile.tensors)):
            pipeline = model.pipeline.with_tensors(tensors)
            rows[name].append(scores(predict(pipeline, dataset, [later])))
        recovered.append(recovery(model, profile, truth))
        matched.append(profile.notes["matched"])
    print(f"{len(UNSEEN)} unseen drivers\n")
    print_scores(rows)
    print_recovery(recovered, matched)


def monitored(model: Model, profile: Profile, samples_uv: np.ndarray, adapt: bool) -> tuple[float, float]:
    """The minute of the first alarm, and the mean risk over the last ten."""
    decisions = Stream(model, profile=profile, adapt=adapt).push(samples_uv)
    policy, risks = AlarmPolicy(), [risk(decision, model.card.alarm_classes) for decision in decisions]
    alarms = [d.t for d, r in zip(decisions, risks, strict=True) if policy.update(d.t, d.state, r) == ALARM]
    late = [r for d, r in zip(decisions, risks, strict=True) if r is not None and d.t > decisions[-1].t - 600]
    return min(alarms, default=np.nan) / 60, float(np.mean(late))


def adaptation(model: Model) -> None:
    print("\n| driver | hour | first alarm, minute | with --adapt | last risk | with --adapt |")
    print("|---|---|---|---|---|---|")
    for seed in UNSEEN[:4]:
        drowsy = drive(seed, 60, course=SLOW_ONSET).recording.samples_uv
        awake = drive(seed, 60, course=AWAKE, offset_uv=0).recording.samples_uv
        awake[np.isin(AMPLIFIER.positions, DRIFTING)] *= np.linspace(1, DRIFT_GAIN, awake.shape[1])
        for name, samples_uv in (("grows drowsy", drowsy), ("alert, electrodes drift", awake)):
            profile = calibrate(model, samples_uv[:, :CALIBRATION])
            minutes, risks = np.transpose([monitored(model, profile, samples_uv, a) for a in (False, True)])
            cells = ["none" if np.isnan(m) else f"{m:.1f}" for m in minutes] + [f"{r:.2f}" for r in risks]
            print(f"| {seed} | {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        recordings = {str(seed): drive(seed).recording for seed in TRAINING}
        model = train(
            recordings, Path(folder, "model"), method="ensemble", recipe={**LABELS, "split": "none"}
        )
        calibration(model)
        adaptation(model)


if __name__ == "__main__":
    main()
