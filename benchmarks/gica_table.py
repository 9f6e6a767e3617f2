"""Chiappa and Barber's table of test errors on BCI Competition 2003, data set IV, beside the paper's.

The 316 training epochs are cut into five folds. Each of five models is fitted on four, has its free parameters
chosen on the fifth, and is scored on the 100 test epochs, which choose nothing.
"""

import argparse
import json
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.data import folder
from edge.engines.base import Engine
from edge.model.card import Card
from edge.stages.pipeline import Pipeline
from trainer.export import export_model
from trainer.ica import fit_ica, whiten
from trainer.methods.estimation.held_out import PROBABILITY_FLOOR, InnerFold, best_setting, inner_folds
from trainer.methods.estimation.svm import rbf_scores
from trainer.methods.estimation.tangent_filters import covariances
from trainer.methods.gica import classifier
from trainer.methods.gica.estimator import GenerativeICA
from trainer.methods.psd_svm import standard_scale

RATE_HZ = 100.0
BAND_HZ = (10.0, 32.0)
ELECTRODES = ("C5", "C3", "C1", "Cz", "C2", "C4", "C6", "CP5", "CP3", "CP1", "CPz", "CP2", "CP4", "CP6")
PAPER = {
    "gICA shared": (16.0, 1.2),
    "gICA per class": (17.0, 2.3),
    "mixture": (19.4, 2.6),
    "BP-SVM": (21.6, 1.5),
    "μβ-SVM": (25.4, 3.1),
    "BP+μβ": (18.8, 0.8),
    "μβ-ICA-SVM": (22.2, 2.3),
    "BP+μβ-ICA": (16.2, 0.8),
}


@dataclass(frozen=True, eq=False)
class Epochs:
    """The training epochs and then the test epochs, which `test` indexes."""

    raw_uv: np.ndarray
    labels: np.ndarray
    channels: list[str]
    folds: list[InnerFold]
    test: np.ndarray

    def error(self, scores: np.ndarray) -> float:
        return float(100 * np.mean(scores.argmax(axis=1) != self.labels[self.test]))

    def zero_phase(self, hertz: float | tuple[float, float], kind: str) -> np.ndarray:
        """The paper's preparation: average reference, 14 electrodes, Butterworth forward and back."""
        referenced = self.raw_uv - self.raw_uv.mean(axis=1, keepdims=True)
        chosen = referenced[:, [self.channels.index(name) for name in ELECTRODES]]
        return signal.sosfiltfilt(signal.butter(2, hertz, kind, fs=RATE_HZ, output="sos"), chosen)


def load(data: Path) -> Epochs:
    with np.load(data / "bci2003_iv" / "bci2003_iv.npz") as stored:
        raw_uv, labels = (np.concatenate([stored[f"{v}_train"], stored[f"{v}_test"]]) for v in "xy")
        folds = inner_folds(stored["y_train"], None, 5)
        test = np.arange(len(stored["y_train"]), len(labels))
        return Epochs(raw_uv, labels, stored["ch_names"].tolist(), folds, test)


def generative(epochs: Epochs, rhythm: np.ndarray, fit_all: Callable[..., Mapping], fold: InnerFold) -> float:
    fit, held = fold
    windows = whiten(covariances(rhythm[fit]).mean(axis=0)) @ rhythm
    fits = fit_all(windows[fit], epochs.labels[fit])
    validation = {key: classifier.log_likelihoods(model, windows[held]) for key, model in fits.items()}
    best, _ = best_setting(validation, epochs.labels[held], PROBABILITY_FLOOR)
    return epochs.error(classifier.log_likelihoods(fits[best], windows[epochs.test]))


def svm(epochs: Epochs, kinds: list[np.ndarray], fold: InnerFold) -> float:
    fit, held = fold
    scales = [standard_scale(values[fit], len(kinds)) for values in kinds]
    columns = [(values - mean) / scale for values, (mean, scale) in zip(kinds, scales, strict=True)]
    features = np.hstack([values.reshape(len(values), -1) for values in columns])
    scores = rbf_scores(features, epochs.labels, (fit, np.concatenate([held, epochs.test])))
    best, _ = best_setting({key: both[: len(held)] for key, both in scores.items()}, epochs.labels[held])
    return epochs.error(scores[best][len(held) :])


def log_spectra(windows: np.ndarray) -> np.ndarray:
    hertz, power = signal.welch(windows, RATE_HZ, nperseg=50)
    return np.log(power[..., (hertz >= BAND_HZ[0]) & (hertz <= BAND_HZ[1])])


def paper_columns(epochs: Epochs) -> dict[str, list[float]]:
    """Each column's five test errors, in per cent; then the slow potential's again without the epoch's level."""
    rhythm, slow = epochs.zero_phase(BAND_HZ, "bandpass"), epochs.zero_phase(7.0, "lowpass")
    spectra, level, change = (
        log_spectra(rhythm),
        slow[..., -25:],
        (slow - slow.mean(axis=2, keepdims=True))[..., -25:],
    )
    errors = defaultdict(list)
    for fold in epochs.folds:
        unmixed = log_spectra(fit_ica(rhythm[fold[0]], "fastica-tanh").filters @ rhythm)
        fitters: dict[str, Callable[..., Mapping]] = {
            "gICA shared": lambda *data: {0: classifier.fit_shared(*data)[0]},
            "gICA per class": classifier.fit_per_class,
            "mixture": classifier.fit_mixtures,
        }
        features = {
            "BP-SVM": [level],
            "μβ-SVM": [spectra],
            "BP+μβ": [level, spectra],
            "μβ-ICA-SVM": [unmixed],
            "BP+μβ-ICA": [level, unmixed],
            "BP-SVM, zero-mean epochs": [change],
            "BP+μβ, zero-mean epochs": [change, spectra],
            "BP+μβ-ICA, zero-mean epochs": [change, unmixed],
        }
        for name, fit_all in fitters.items():
            errors[name].append(generative(epochs, rhythm, fit_all, fold))
        for name, kinds in features.items():
            errors[name].append(svm(epochs, kinds, fold))
    return dict(errors)


def exported(epochs: Epochs) -> dict[str, list[float]]:
    """The test errors of causal shared gICA, written to a model folder and fed raw blocks through each engine."""
    errors: dict[str, list[float]] = {"onnx": [], "fixed": []}
    for fit, _ in epochs.folds:
        method = GenerativeICA(
            rate_hz=RATE_HZ,
            channels=epochs.channels,
            band=BAND_HZ,
            electrodes=ELECTRODES,
            average_reference=True,
            folds=2,
        ).fit(epochs.raw_uv[fit], epochs.labels[fit])
        with tempfile.TemporaryDirectory() as scratch:
            card = Card("gica", ("left", "right"), tuple(epochs.channels), RATE_HZ)
            model = export_model(Path(scratch) / "model", method.pipeline_, card, epochs.raw_uv[fit])
            for kind in errors:
                engine = model.engine(kind)
                scores = [_decide(engine, method.pipeline_, epoch) for epoch in epochs.raw_uv[epochs.test]]
                errors[kind].append(epochs.error(np.array(scores)))
    return errors


def _decide(engine: Engine, pipeline: Pipeline, epoch_uv: np.ndarray) -> np.ndarray | None:
    aligned = pipeline.align(epoch_uv)
    blocks = np.split(aligned, aligned.shape[1] // pipeline.hop, axis=1)
    return [engine.step(block, reset=index == 0) for index, block in enumerate(blocks)][-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print each fold's error as JSON")
    as_json = parser.parse_args().json
    epochs = load(folder())
    rows = paper_columns(epochs)
    rows |= {f"gICA shared, causal, {kind} engine": errors for kind, errors in exported(epochs).items()}
    if as_json:
        print(json.dumps(rows))
        return
    print("| test error (%) | paper | icaedge |\n|---|---|---|")
    for name, errors in rows.items():
        paper = "{:.1f} ± {:.1f}".format(*PAPER[name]) if name in PAPER else ""
        print(f"| {name} | {paper} | {np.mean(errors):.1f} ± {np.std(errors, ddof=1):.1f} |")


if __name__ == "__main__":
    main()
