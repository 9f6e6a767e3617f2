"""Generative ICA: a window goes to the class whose model of independent sources makes it most likely."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import gennorm

from edge.stages import Affine, LogSumExp, Moment, Spatial, Stage
from firmware_bridge.support.settings import choose
from trainer.figures import Curves, Table
from trainer.ica import check_algorithm, whiten
from trainer.ica.whitening import peak_signs
from trainer.methods.channel_subset import SHOWN, ChannelSubsetMethod, covariance, scalp_maps
from trainer.methods.estimation.held_out import (
    PROBABILITY_FLOOR,
    best_setting,
    doubting_softmax,
    inner_folds,
    pooled,
)
from trainer.methods.estimation.r_squared import r_squared
from trainer.methods.gica.classifier import (
    SHARED_ITERATIONS,
    STOPS,
    Classifier,
    fit_per_class,
    fit_shared,
    log_likelihoods,
)

FILTER_ORDER = 2  # the paper's; its delay is small enough for windows of half a second
ALIAS_MARGIN = 5.0  # so gentle a filter needs a rate this far above its band
FIT_SAMPLES = 16_000  # neighbours say much the same, so a fit sees every n-th sample of each window
LEAST_FIT_SAMPLES = 25  # of one window
CALIBRATION_ITERATIONS = 50  # enough for a shared matrix whose scores only set the gain


@dataclass(kw_only=True, eq=False, repr=False)
class GenerativeICA(ChannelSubsetMethod):
    """Chiappa and Barber's classifier. `matrix` is "shared" by the classes, or "per-class".

    The method is its own ICA, started from the principal components. An algorithm in `ica` gives it another
    start, and "none" takes the electrodes themselves for the sources.
    """

    ica: str = "generative"
    matrix: str = "shared"

    most_windows: ClassVar[int | None] = 600

    def _fit(self, epochs_uv: np.ndarray, labels: np.ndarray, groups: np.ndarray | None) -> list[Stage]:
        choose(self.matrix, ("shared", "per-class"), "kind of matrix")
        decimate = self.decimation(self.band[1], ALIAS_MARGIN)
        band_pass = self.band_pass(order=FILTER_ORDER, decimate=decimate)
        windows_uv = self.filtered(band_pass, epochs_uv)
        basis = self._start(windows_uv, self.focus(epochs_uv)[1])
        windows = basis @ windows_uv
        count, _, samples = windows.shape
        sparse = windows[..., :: max(1, min(count * samples // FIT_SAMPLES, samples // LEAST_FIT_SAMPLES))]

        folds = inner_folds(labels, groups, self.folds)
        settings = self._settings(labels)
        by_fold = []
        for fit, held in folds:
            fits = self._fits(sparse[fit], labels[fit], settings)
            by_fold.append({key: log_likelihoods(fits[key], windows[held]) for key in settings})
        self.setting_, calibration = best_setting(pooled(by_fold, folds), labels, PROBABILITY_FLOOR)
        self.classifier_ = self._final_fit(sparse, labels)
        self._describe(basis, windows_uv, labels)
        decision = _decision_stages(self.classifier_, calibration.gain, samples, self.blocks_)
        return [Spatial(basis), band_pass, *decision, *doubting_softmax()]

    @property
    def _unmixes(self) -> bool:
        return self.ica == "generative" or check_algorithm(self.ica) != "none"

    def _start(self, windows_uv: np.ndarray, focus: np.ndarray) -> np.ndarray:
        """(dimensions, channels): rows of unit variance, from which the fit sets out."""
        spread = covariance(windows_uv)
        if self.ica == "generative":
            return whiten(focus @ spread @ focus.T, self.components) @ focus
        filters = self.unmix(windows_uv, focus).filters
        return filters / np.sqrt(np.sum(filters @ spread * filters, axis=1, keepdims=True) + 1e-30)

    def _settings(self, labels: np.ndarray) -> list[Any]:
        """What the inner folds choose among."""
        return [CALIBRATION_ITERATIONS] if self.matrix == "shared" else list(STOPS)

    def _fits(self, windows: np.ndarray, labels: np.ndarray, settings: list[Any]) -> dict[Any, Classifier]:
        if self.matrix == "per-class":
            return fit_per_class(windows, labels, settings, self._unmixes)
        return {stop: fit_shared(windows, labels, stop, self._unmixes)[0] for stop in settings}

    def _final_fit(self, windows: np.ndarray, labels: np.ndarray) -> Classifier:
        if self.matrix == "per-class":
            return self._fits(windows, labels, [self.setting_])[self.setting_]
        classifier, converged = fit_shared(windows, labels, unmix=self._unmixes)
        if not converged:
            self.notes_.append(
                f"Generative ICA had not converged after {SHARED_ITERATIONS} iterations; fewer components may help"
            )
        return classifier

    def _describe(self, basis: np.ndarray, windows_uv: np.ndarray, labels: np.ndarray) -> None:
        """Show the sources whose power differs most between the classes, and their shapes."""
        classes = self.named_classes()
        models = [mixture.members[mixture.priors.argmax()] for mixture in self.classifier_]
        owners = {"": models[0]} if self.matrix == "shared" else dict(zip(classes, models, strict=True))
        names = [f"{owner} S{index + 1}".strip() for owner in owners for index in range(len(basis))]
        filters = np.vstack([model.matrix @ basis for model in owners.values()])
        maps = np.vstack([scalp_maps(part, windows_uv) for part in np.split(filters, len(owners))])
        # In µV, with the peak of each map positive, as after any other ICA.
        signs = peak_signs(maps)
        filters, maps = signs * filters / np.sum(filters * maps, axis=1, keepdims=True), signs * maps
        power = np.mean((filters @ windows_uv) ** 2, axis=2)
        explained = r_squared(np.log(power + 1e-12), labels)
        order = np.argsort(-explained)
        self.show(names, filters, maps, order)

        def shapes(index: int) -> list[tuple[str, float, float]]:
            """(class, alpha, standard deviation in µV) for each class that has this source."""
            owner, source = divmod(index, len(basis))
            having = range(len(classes)) if self.matrix == "shared" else [owner]
            return [
                (classes[c], float(models[c].alpha[source]), float(np.sqrt(power[labels == c, index].mean())))
                for c in having
            ]

        rows: list[tuple[str | float, ...]] = [
            (names[index], round(float(explained[index]), 2), name, round(alpha, 2), round(deviation, 2))
            for index in order[:SHOWN]
            for name, alpha, deviation in shapes(index)
        ]
        header = ("source", "r² of its power with the class", "class", "shape α", "deviation (µV)")
        note = (
            "α is 2 for a Gaussian; it is lower for a source that comes in bursts, higher for a steady one."
        )
        self.exhibits_.append(Table("Source shapes", header, rows, note))
        best = shapes(order[0])
        amplitudes = np.linspace(-3.5, 3.5, 141) * max(deviation for _, _, deviation in best)
        densities = {
            f"{name} (α = {alpha:.2f})": gennorm.pdf(amplitudes, alpha, scale=deviation / gennorm.std(alpha))
            for name, alpha, deviation in best
            if deviation > 0
        }
        title = f"Fitted density of {names[order[0]]}, the most telling source"
        self.exhibits_.append(Curves(title, "amplitude (µV)", "density", amplitudes, densities))


def _decision_stages(classifier: Classifier, gain: float, samples: int, blocks: int) -> list[Stage]:
    """From the filtered basis to gain × each class's mean log-likelihood, for windows of `samples`."""
    members = [member for mixture in classifier for member in mixture.members]
    sources = Spatial(np.vstack([member.matrix for member in members]))
    moments = Moment(np.concatenate([member.alpha for member in members]), blocks=blocks)
    weights = -block_diag(*(np.ones((len(member.alpha), 1)) for member in members))
    bias = np.array([member.constant for member in members])
    # What all members have in common changes no probability, and would only use up integer range.
    weights, bias = weights - weights.mean(axis=1, keepdims=True), bias - bias.mean()
    classes = len(classifier)
    if len(members) == classes:
        return [sources, moments, Affine.dense(gain * weights, gain * bias)]

    # LogSumExp needs rows of equal length: a smaller mixture repeats members, and shares out their priors.
    widest = max(len(mixture.members) for mixture in classifier)
    columns, priors, first = [], [], 0
    for mixture in classifier:
        own = np.arange(widest) % len(mixture.members)
        columns += list(first + own)
        priors += list(mixture.priors[own] / np.bincount(own)[own])
        first += len(mixture.members)
    joint = Affine.dense(samples * weights[:, columns], samples * bias[columns] + np.log(priors), classes)
    scaled = Affine.dense(gain / samples * (np.eye(classes) - 1 / classes), np.zeros(classes))
    return [sources, moments, joint, LogSumExp(), scaled]
