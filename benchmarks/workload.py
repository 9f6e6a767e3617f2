"""Rest against mental arithmetic (eegmat), leaving one person out: the ensemble and what it is measured against.

Figures are means over people, with their standard error.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks import data
from benchmarks.across_people import fit, leave_one_out, predict, print_scores, scores
from edge.personalise.calibration import calibrate, extras
from edge.stages import BlockFlags, RunningMean
from edge.stages.pipeline import Pipeline
from trainer.compare import paper_variants
from trainer.data.dataset import Dataset, Session
from trainer.data.loading import load_dataset
from trainer.methods.baselines import TangentLogistic
from trainer.methods.ensemble import Ensemble
from trainer.recipes.recipe import Recipe

VARIANTS: dict[str, dict[str, Any]] = {
    "components only": {"tangent": False},
    "channels only": {"tangent": False, "source": "channels"},
    "the paper's settings, NWFE": paper_variants()["nwfe", "components"].settings,
}
BASELINE_BANDS = ((1.0, 30.0), (8.0, 30.0))
SMOOTHINGS = {"no long mean": 0.0, "the same smoothing": 0.5, "the 90 s mean alone": 1.0}
CALIBRATION_S = 60
HOLD_S = 6.0  # as long as the alarm waits


def baseline_probabilities(train: Dataset, sessions: tuple[Session, ...], band: tuple[float, float]) -> dict:
    """TS+LR with equal priors, its log-odds smoothed as the ensemble's scores are."""
    baseline = TangentLogistic(rate_hz=train.rate_hz, channels=train.channels, band=band).fit_dataset(train)
    epochs_uv, labels, _ = train.epochs(baseline.lead_s)
    tangents = baseline.classifier_[:-1].transform(baseline.filtered(baseline.band_pass(), epochs_uv))
    baseline.classifier_[-1].set_params(class_weight="balanced").fit(tangents, labels)
    smoothed = defaultdict(list)
    for session in sessions:
        odds = baseline.classifier_.decision_function(
            baseline.filtered(baseline.band_pass(), train.subset([session]).epochs(baseline.lead_s)[0])
        )
        clock = BlockFlags(np.zeros(len(odds), bool), np.ones(len(odds), bool))
        for name, mix in SMOOTHINGS.items():
            long_mean = RunningMean(round(45 / train.window_s), mix)
            smoothed[name].append(long_mean.apply(odds[:, None, None], clock).ravel())
    return {name: expit(np.outer(np.concatenate(odds), [-1, 1])) for name, odds in smoothed.items()}


def calibrated_pipelines(
    method: Ensemble, dataset: Dataset, rest: Session, task: Session
) -> dict[str, Pipeline]:
    model, cut = method.model_, round(CALIBRATION_S * dataset.rate_hz)
    minute = rest.load()[:, :cut]
    both = np.hstack([minute[:, : cut // 2], task.load()[:, : cut // 2]])
    balanced = calibrate(model, both, [cut // 2]).tensors[extras.FILTERS]

    def with_baseline(pipeline: Pipeline) -> Pipeline:
        kept = {key: array for key, array in model.extras.items() if key != extras.TEMPLATES}
        without_ica = replace(model, pipeline=pipeline, extras=kept)
        return pipeline.with_tensors(calibrate(without_ica, minute).tensors)

    return {
        "no calibration": model.pipeline,
        "calibrated: ICA and baseline from the minute": model.pipeline.with_tensors(
            calibrate(model, minute).tensors
        ),
        "control: that baseline, ICA on 30 s of each file": with_baseline(
            model.pipeline.with_tensors({extras.FILTERS: balanced})
        ),
        "control: that baseline, other people's filters": with_baseline(model.pipeline),
    }


def spliced(pipeline: Pipeline, mix: float, dataset: Dataset, rest: Session, task: Session) -> tuple:
    """Seconds from the splice until "arithmetic" starts to hold for `HOLD_S`, and label changes a minute."""
    pipeline = pipeline.map_stages(lambda s: replace(s, mix=mix) if isinstance(s, RunningMean) else s)
    splice, step_s = rest.length // pipeline.hop, pipeline.hop / dataset.rate_hz
    samples_uv = np.hstack([rest.load()[:, : splice * pipeline.hop], task.load()])
    output, ready = pipeline.run(samples_uv, reset=np.arange(samples_uv.shape[1] // pipeline.hop) == splice)
    working = (output[:, 0, 1] > 0.5) & ready
    hold = round(HOLD_S / step_s)
    held = np.flatnonzero(np.convolve(working[splice:], np.ones(hold), "valid") == hold)
    changes = np.count_nonzero(np.diff(working[ready])) / (ready.sum() * step_s / 60)
    return held[0] * step_s if len(held) else np.inf, changes, working[:splice][ready[:splice]].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cyton-daisy", help="an amplifier, or '' for all 19 channels")
    parser.add_argument("--calibration", action="store_true", help="only the table of calibrated scores")
    arguments = parser.parse_args()
    recipe = Recipe(
        files="*_1.edf=rest,*_2.edf=arithmetic",
        subject=r"Subject(\d+)",
        device=arguments.device or None,
    )
    dataset = load_dataset(sorted((data.folder() / "eegmat").glob("*.edf")), recipe)
    plain, members, calibrated, splices = (defaultdict(list) for _ in range(4))
    for train, (rest, task) in leave_one_out(dataset):
        method = fit(train)
        later = rest.only([(round(CALIBRATION_S * dataset.rate_hz), rest.length)], dataset.window)
        for name, pipeline in calibrated_pipelines(method, dataset, rest, task).items():
            calibrated[name].append(scores(predict(pipeline, dataset, (later, task))))
        if arguments.calibration:
            continue
        predictions = predict(method.pipeline_, dataset, (rest, task), method.members_)
        plain["ensemble"].append(scores(predictions))
        for name, probabilities in predictions.members.items():
            members[name].append(scores(predictions, probabilities))
        for name, settings in VARIANTS.items():
            plain[name].append(scores(predict(fit(train, **settings).pipeline_, dataset, (rest, task))))
        for low, high in BASELINE_BANDS:
            for name, probabilities in baseline_probabilities(train, (rest, task), (low, high)).items():
                plain[f"TS+LR, {low:g}–{high:g} Hz, {name}"].append(scores(predictions, probabilities))
        for name, mix in SMOOTHINGS.items():
            splices[name].append(spliced(method.pipeline_, mix, dataset, rest, task))

    print(f"The first {CALIBRATION_S} s of rest set aside\n")
    print_scores(calibrated)
    if arguments.calibration:
        return
    best = max(members, key=lambda name: np.mean(members[name], axis=0)[0])
    print(f"{len(dataset.people)} people, {len(dataset.channels)} channels, no calibration\n")
    print_scores({**plain, f"best member, chosen afterwards ({best})": members[best]})
    # A delay means nothing for a person whose rest already reads as arithmetic.
    resting = np.array(splices["the same smoothing"])[:, 2] < 0.5
    print(f"Rest spliced into arithmetic; the {resting.sum()} people whose rest reads as rest\n")
    print("| | noticed in the minute | their median delay | label changes a minute |\n|---|---|---|---|")
    for name, rows in splices.items():
        delays_s, changes, _ = np.array(rows)[resting].T
        noticed = delays_s[np.isfinite(delays_s)]
        print(f"| {name} | {len(noticed)} | {np.median(noticed):.1f} s | {changes.mean():.1f} |")


if __name__ == "__main__":
    main()
