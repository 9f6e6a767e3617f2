"""Recursive independent-component elimination: autoregressive features of the few components that matter."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from edge.stages import Affine, Autoregression, Filter, Softmax, Spatial, Stage, Window
from trainer.ica import Unmixing
from trainer.methods.channel_subset import ChannelSubsetMethod, component_names
from trainer.methods.estimation.held_out import InnerFold, inner_folds, spread_over
from trainer.methods.estimation.svm import fit_linear_nu
from trainer.methods.rice import elimination, figures

CONSISTENCY_FOLDS = 3  # each costs one more ICA


@dataclass(kw_only=True, eq=False, repr=False)
class RecursiveElimination(ChannelSubsetMethod):
    """Keeps the fewest components whose error is within `standard_errors` of the least; AR models of `order`.

    After `fit`, `unmixing_` holds every component, `ranking_` their order, best first, and `kept_` how many
    are used. `trace_` is the error against that number, and `consistency_` how well the folds' best maps agree.
    """

    order: int = 4
    standard_errors: float = 2.0
    folds: int = 10

    most_windows: ClassVar[int | None] = 600

    def _fit(self, epochs_uv: np.ndarray, labels: np.ndarray, groups: np.ndarray | None) -> list[Stage]:
        self.require("order", 1, 16)
        self.require("standard_errors", 0.0, 10)
        electrodes, focus = self.focus(epochs_uv)
        band_pass = self.band_pass(decimate=self.decimation(self.band[1]))
        windows_uv = self.filtered(band_pass, epochs_uv)
        self.unmixing_ = self.unmix(windows_uv, focus)
        self.notes_ += self.unmixing_.notes
        features, mean, scale = self._coefficients(self.unmixing_, band_pass, epochs_uv)

        folds = inner_folds(labels, groups, self.folds)
        nu, _ = elimination.choose_nu([features] * len(folds), labels, folds)
        self.ranking_, _ = elimination.eliminate(features, labels, nu)
        self.trace_ = elimination.trace(features, labels, folds, nu)
        self.kept_ = self.trace_.fewest(self.standard_errors)
        # With each fold's own best components: the final ones have seen every window, and would flatter.
        own = [features[:, ranking[: self.kept_]] for ranking in self.trace_.rankings]
        self.nu_, gain = elimination.choose_nu(own, labels, folds)
        kept = self.ranking_[: self.kept_]
        weights, bias = fit_linear_nu(features[:, kept].reshape(len(labels), -1), labels, self.nu_)

        def ranked_maps(fold: InnerFold) -> np.ndarray:
            unmixing = self.unmix(windows_uv[fold[0]], focus)
            again, _, _ = self._coefficients(unmixing, band_pass, epochs_uv[fold[0]])
            return unmixing.maps[elimination.eliminate(again, labels[fold[0]], nu)[0]]

        spread = spread_over(np.arange(len(folds)), CONSISTENCY_FOLDS)
        self.consistency_ = elimination.consistency([ranked_maps(folds[index]) for index in spread])
        names = component_names(self.unmixing_, electrodes)
        self.show(names, self.unmixing_.filters, self.unmixing_.maps, kept)
        self.figures_.append(figures.trace(self.trace_, self.standard_errors, self.nu_))
        self.figures_.append(
            figures.ranking(names, self.ranking_, self.kept_, self.trace_, self.consistency_)
        )

        # Fold the standardisation in, and give no weight to each polynomial's leading 1.
        weights = weights.reshape(len(kept), self.order, -1) / scale[kept, :, None]
        bias = bias - np.tensordot(mean[kept], weights)
        weights = np.pad(weights, ((0, 0), (1, 0), (0, 0))).reshape(-1, len(bias))
        extractor = self._extractor(self.unmixing_.filters[kept], band_pass)
        return [*extractor, Affine.dense(gain * weights, gain * bias), Softmax()]

    def _extractor(self, filters: np.ndarray, band_pass: Filter) -> list[Stage]:
        window = Window(self.hop_ // band_pass.decimate + self.order)
        return [Spatial(filters), band_pass, window, Autoregression(self.order, blocks=self.blocks_)]

    def _coefficients(
        self, unmixing: Unmixing, band_pass: Filter, epochs_uv: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Standardised (windows, components, order), with the mean and scale that were taken out."""
        values = self.features(self._extractor(unmixing.filters, band_pass), epochs_uv)[..., 1:]
        mean, scale = values.mean(axis=0), np.maximum(values.std(axis=0), 1e-4)
        return (values - mean) / scale, mean, scale
