"""Recursive independent-component elimination: the features of the few components that matter."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import softmax

from edge.stages import Affine, Autoregression, Filter, Log, Moment, Softmax, Spatial, Stage, Window
from firmware_bridge.support.settings import choose
from trainer.methods.base import Training
from trainer.methods.channel_subset import ChannelSubsetMethod, component_names
from trainer.methods.estimation.held_out import InnerFold, inner_folds, spread_over
from trainer.methods.estimation.svm import fit_linear_nu
from trainer.methods.estimation.tangent_filters import TINY
from trainer.methods.rice import elimination, figures

CONSISTENCY_FOLDS = 3  # each costs one more ICA


@dataclass(frozen=True, eq=False)
class _Standardised:
    """Spatial filters (components, channels), and the mean and scale (components, values) of their features."""

    filters: np.ndarray
    mean: np.ndarray
    scale: np.ndarray


@dataclass(kw_only=True, eq=False, repr=False)
class RecursiveElimination(ChannelSubsetMethod):
    """Unmix, rank the components by recursive elimination, and classify the few that matter.

    Parameters
    ----------
    feature : {"ar", "log-power"}
        What a component gives the ν-SVM: its autoregressive coefficients, as in the paper, or the logarithm
        of its power in `band`. The coefficients describe the shape of a spectrum and ignore its level.
    order : int
        Of the autoregressive fit, from 1 to 16.
    standard_errors : float
        The fewest components are kept whose cross-validated error is this close to the least.
    folds : int
        The most inner folds.

    Attributes
    ----------
    unmixing_ : Unmixing
        Every component, with (components, channels) filters and maps.
    ranking_ : (components,)
        Their order, best first. The model uses the first `kept_`.
    trace_ : Trace
        The inner folds' error against the number of components.
    consistency_ : float
        How well the best maps of different folds agree, from 0 to 1.

    References
    ----------
    Hill, Schröder, Lal and Schölkopf (2005). Comparative evaluation of independent components analysis
    algorithms for isolating target-relevant information in brain-signal classification.
    """

    feature: str = "ar"
    order: int = 4
    standard_errors: float = 2.0
    folds: int = 10

    most_windows: ClassVar[int | None] = 600

    def eliminations(self, X: np.ndarray) -> dict[int, np.ndarray]:
        """What the classifier of each step of the elimination says: on test epochs, the paper's outer trace.

        Parameters
        ----------
        X : (epochs, channels, samples)
            Unfiltered µV, as for `predict_proba`.

        Returns
        -------
        dict
            For each number of best components, (epochs, classes) probabilities that are not calibrated.
        """
        every, epochs_uv = self._every, self._checked(X)[:, : len(self.channels_)]
        features = (self._values(every.filters, epochs_uv) - every.mean) / every.scale
        return {count: softmax(s, axis=1) for count, s in self._elimination.scores(features).items()}

    def _fit_recordings(self, training: Training) -> list[Stage]:
        stages = super()._fit_recordings(training)
        if training.cleaner is not None:  # `eliminations` is given epochs as they were recorded
            self._every: _Standardised = replace(self._every, filters=self._every.filters @ training.cleaner)
        return stages

    def _fit(self, epochs_uv: np.ndarray, labels: np.ndarray, groups: np.ndarray | None) -> list[Stage]:
        choose(self.feature, ("ar", "log-power"), "rice feature")
        self.require("order", 1, 16)
        self.require("standard_errors", 0.0, 10)
        electrodes, focus = self.focus(epochs_uv)
        windows_uv = self.filtered(self._band_pass(), epochs_uv)
        self.unmixing_ = self.unmix(windows_uv, focus)
        self.note_convergence(self.unmixing_.converged, f"ICA ({self.ica})")
        self._every, features = self._standardised(self.unmixing_.filters, windows_uv, epochs_uv)

        folds = inner_folds(labels, groups, self.folds)
        nu, _ = elimination.choose_nu([features] * len(folds), labels, folds)
        self._elimination = elimination.eliminate(features, labels, nu)
        self.ranking_ = self._elimination.ranking
        self.trace_ = elimination.trace(features, labels, folds, nu)
        self.kept_ = self.trace_.fewest(self.standard_errors)
        # With each fold's own best components: the final ones have seen every window, and would flatter.
        own = [features[:, ranking[: self.kept_]] for ranking in self.trace_.rankings]
        self.nu_, gain = elimination.choose_nu(own, labels, folds)
        kept = self.ranking_[: self.kept_]
        weights, bias = fit_linear_nu(features[:, kept].reshape(len(labels), -1), labels, self.nu_)

        def ranked_maps(fold: InnerFold) -> np.ndarray:
            unmixing = self.unmix(windows_uv[fold[0]], focus)
            _, again = self._standardised(unmixing.filters, windows_uv[fold[0]], epochs_uv[fold[0]])
            return unmixing.maps[elimination.eliminate(again, labels[fold[0]], nu).ranking]

        spread = spread_over(np.arange(len(folds)), CONSISTENCY_FOLDS)
        self.consistency_ = elimination.consistency([ranked_maps(folds[index]) for index in spread])
        names = component_names(self.unmixing_, electrodes)
        self.show(names, self.unmixing_.filters, self.unmixing_.maps, kept)
        self.figures_.append(figures.trace(self.trace_, self.standard_errors, self.nu_))
        self.figures_.append(
            figures.ranking(names, self.ranking_, self.kept_, self.trace_, self.consistency_)
        )

        # Fold the standardisation in, and give no weight to each polynomial's leading 1.
        weights = weights.reshape(len(kept), features.shape[2], -1) / self._every.scale[kept, :, None]
        bias = bias - np.tensordot(self._every.mean[kept], weights)
        weights = np.pad(weights, ((0, 0), (int(self.feature == "ar"), 0), (0, 0))).reshape(-1, len(bias))
        extractor = self._extractor(self._every.filters[kept])
        return [*extractor, Affine.dense(gain * weights, gain * bias), Softmax()]

    def _band_pass(self) -> Filter:
        return self.band_pass(decimate=self.decimation(self.band[1]))

    def _extractor(self, filters: np.ndarray) -> list[Stage]:
        band_pass = self._band_pass()
        if self.feature == "log-power":
            power = Moment(np.full(len(filters), 2.0), blocks=self.blocks_)
            return [Spatial(filters), band_pass, power, Log()]
        window = Window(self.hop_ // band_pass.decimate + self.order)
        return [Spatial(filters), band_pass, window, Autoregression(self.order, blocks=self.blocks_)]

    def _values(self, filters: np.ndarray, epochs_uv: np.ndarray) -> np.ndarray:
        values = self.features(self._extractor(filters), epochs_uv)
        return values[..., 1:] if self.feature == "ar" else values

    def _standardised(
        self, filters: np.ndarray, windows_uv: np.ndarray, epochs_uv: np.ndarray
    ) -> tuple[_Standardised, np.ndarray]:
        """What gives standardised features, and those of these epochs: (windows, components, values)."""
        if self.feature == "log-power":  # components of unit power share one integer format well
            filters = filters / np.sqrt(np.mean((filters @ windows_uv) ** 2, axis=(0, 2)) + TINY)[:, None]
        values = self._values(filters, epochs_uv)
        mean, scale = values.mean(axis=0), np.maximum(values.std(axis=0), 1e-4)
        return _Standardised(filters, mean, scale), (values - mean) / scale
