"""What every method is: a scikit-learn classifier of raw epochs that fits to a `Pipeline`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
from scipy import signal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from edge.stages import Filter, Spatial, Stage
from edge.stages.pipeline import Pipeline
from firmware_bridge.support.errors import InputError
from trainer.data.dataset import Dataset
from trainer.figures import Components, Exhibit
from trainer.methods.estimation.held_out import thin

if TYPE_CHECKING:
    from trainer.ica.eyes import EyeCleaning

_HOP_RANGE_S = (0.16, 0.27)
_USUAL_HOP_S = 0.25


@dataclass(kw_only=True, eq=False, repr=False)
class Method(ClassifierMixin, BaseEstimator):
    """Subclass with `@dataclass(kw_only=True, eq=False, repr=False)`, add settings as fields, and write `_fit`.

    X is (epochs, channels, samples) of unfiltered microvolts. The decision rests on the last `window_s` of an
    epoch (all of it if None); what comes before only settles the filters.

    After `fit`: `pipeline_`, `classes_`, `extras_` (arrays that ship with the model), and for the report
    `components_`, `exhibits_` and `notes_` (sentences for the user, such as an ICA that did not converge).
    """

    rate_hz: float
    channels: Sequence[str]
    window_s: float | None = None
    band: tuple[float, float] = (8.0, 30.0)
    ica: str = "picard"
    clean_eyes: bool = False
    eog: Sequence[str] = ()  # the trailing channels that are eye references
    class_names: Sequence[str] = ()  # what the labels 0, 1, ... stand for, if known
    seed: int = 0

    lead_s: ClassVar[float] = 1.0  # signal wanted before each window
    wants_eog: ClassVar[bool] = False  # whether eye references become inputs of the model
    exportable: ClassVar[bool] = True
    most_windows: ClassVar[int | None] = None  # more are thinned out
    # Not a setting: a caller who has EOG electrodes that the method does not see sets it before `fit`.
    known_eyes = cast("EyeCleaning | None", None)

    def _fit(self, epochs_uv: np.ndarray, labels: np.ndarray, groups: np.ndarray | None) -> list[Stage]:
        """The stages that give (1, classes) probabilities. `labels` run from 0, and eyes are already cleaned.

        `hop_` (samples a block), `blocks_` (whole blocks in the window) and `settle_` (blocks before) are set.
        """
        raise TypeError(f"{type(self).__name__} must define _fit")

    def fit_dataset(self, dataset: Dataset) -> Self:
        """Fit on a data set's windows, taking the rate, channels, window and class names from it."""
        self.adopt(dataset)
        return self.fit(*dataset.epochs(self.lead_s))

    def adopt(self, dataset: Dataset) -> None:
        self.rate_hz, self.channels, self.window_s = dataset.rate_hz, dataset.channels, dataset.window_s
        self.eog, self.class_names = dataset.eog, dataset.classes

    def fit(self, X: np.ndarray, y: np.ndarray, groups: np.ndarray | None = None) -> Self:
        epochs_uv, labels, groups = self.take(X, y, groups)
        cleaner = self.eye_cleaner(epochs_uv)
        self.finish(self._fit(epochs_uv if cleaner is None else cleaner @ epochs_uv, labels, groups), cleaner)
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        check_is_fitted(self, "pipeline_")
        return self.pipeline_.run_epochs(self._checked(X))[:, 0]

    def predict(self, X: np.ndarray) -> np.ndarray:
        probabilities = self.predict_proba(X)
        return self.classes_[probabilities.argmax(axis=1)]

    def take(
        self, X: np.ndarray, y: np.ndarray, groups: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Check the training data, set `classes_` and `begin`. Returns epochs, labels from 0, and groups."""
        epochs_uv = self._checked(X)
        for name, values in (("y", y), ("groups", groups)):
            if values is not None and np.shape(values) != (len(epochs_uv),):
                raise InputError(
                    f"X holds {len(epochs_uv)} epochs but {name} has shape {np.shape(values)}; "
                    "give one value for each epoch"
                )
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("the training data hold one class only; label at least two")
        if (counts := np.bincount(labels)).min() < 2:
            raise InputError(
                f"class {self.named_classes()[counts.argmin()]} has a single window to train on; "
                "record more of it, or leave it out"
            )
        self.begin(epochs_uv.shape[2])
        groups = None if groups is None else np.asarray(groups)
        if self.most_windows is None or len(labels) <= self.most_windows:
            return epochs_uv, labels, groups
        kept = thin(labels, self.most_windows)
        self.notes_.append(f"Fitted on {len(kept)} of the {len(labels)} windows, spread evenly over time")
        return epochs_uv[kept], labels[kept], None if groups is None else groups[kept]

    def named_classes(self) -> list[str]:
        """What `classes_` stand for."""
        classes = self.classes_
        named = classes.dtype.kind in "iu" and classes.min() >= 0 and classes.max() < len(self.class_names)
        return [str(self.class_names[label] if named else label) for label in classes]

    def require_whole(self, setting: str, least: int, most: int) -> None:
        value = getattr(self, setting)
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= value <= most:
            raise InputError(f"{setting} must be a whole number from {least} to {most}, not {value!r}")

    def begin(self, epoch_samples: int) -> None:
        """Forget any earlier fit, and plan the blocks for epochs of this length."""
        self.extras_: dict[str, np.ndarray] = {}
        self.components_: Components | None = None
        self.exhibits_: list[Exhibit] = []
        self.notes_: list[str] = []
        window = epoch_samples if self.window_s is None else round(self.window_s * self.rate_hz)
        if not 2 <= window <= epoch_samples:
            raise InputError(
                f"a window of {window} samples does not fit epochs of {epoch_samples}; change it"
            )
        self.hop_ = self.choose_hop(window)
        self.blocks_ = max(window // self.hop_, 1)
        self.settle_ = max(epoch_samples // self.hop_ - self.blocks_, 0)

    def choose_hop(self, window: int) -> int:
        """About a quarter of a second, leaving as little of the window as possible outside whole blocks."""
        shortest, longest = (min(max(round(s * self.rate_hz), 1), window) for s in _HOP_RANGE_S)
        hops = range(shortest, longest + 1)
        return min(hops, key=lambda hop: (window % hop, abs(hop - _USUAL_HOP_S * self.rate_hz)))

    def eye_cleaner(self, stretches_uv: Any) -> np.ndarray | None:
        """The (channels, channels) matrix that `clean_eyes` asks for, fitted on unfiltered stretches."""
        if not self.clean_eyes:
            return None
        from trainer.ica.eyes import eye_cleaner

        cleaning = self.known_eyes or eye_cleaner(
            stretches_uv, self.channels, self.rate_hz, self.eog, self.seed
        )
        self.notes_ += cleaning.notes
        self.exhibits_ += cleaning.exhibits
        matrix, eeg = np.eye(len(self.channels)), len(cleaning.matrix)
        matrix[:eeg, :eeg] = cleaning.matrix
        return matrix

    def finish(self, stages: list[Stage], cleaner: np.ndarray | None = None) -> None:
        """Set `pipeline_`, with eye cleaning folded into the first spatial matrix."""
        if cleaner is not None:
            if isinstance(stages[0], Spatial):
                stages = [replace(stages[0], matrix=stages[0].matrix @ cleaner), *stages[1:]]
            else:
                stages = [Spatial(cleaner), *stages]
            if self.components_ is not None:
                self.components_ = replace(self.components_, filters=self.components_.filters @ cleaner)
        pipeline = Pipeline(len(self.channels), self.hop_, stages)
        # Decide as soon after a reset as an epoch of the training data did.
        self.pipeline_ = replace(
            pipeline, settle=max(self.settle_ + self.blocks_ - pipeline.warmup_blocks, 0)
        )

    def band_pass(self, band: Sequence[float] | None = None, order: int = 4, decimate: int = 1) -> Filter:
        low, high = self.band if band is None else band
        if not 0 < low < high < self.rate_hz / 2:
            raise InputError(
                f"the band {low:g}:{high:g} Hz does not fit a rate of {self.rate_hz:g} Hz; "
                f"give --band LO:HI with 0 < LO < HI < {self.rate_hz / 2:g}"
            )
        return Filter(signal.butter(order, (low, high), "bandpass", fs=self.rate_hz, output="sos"), decimate)

    def decimation(self, high_hz: float, margin: float = 2.5) -> int:
        """The largest divisor of the hop that leaves a rate of at least `margin` times `high_hz`."""
        most = max(int(self.rate_hz / (margin * high_hz)), 1)
        return max(factor for factor in range(1, most + 1) if self.hop_ % factor == 0)

    def features(self, stages: Sequence[Stage], epochs_uv: np.ndarray) -> np.ndarray:
        """What these stages give at the end of each epoch, as the device would: (epochs, rows, columns)."""
        return Pipeline(epochs_uv.shape[1], self.hop_, stages).run_epochs(epochs_uv)

    def filtered(self, band_pass: Filter, epochs_uv: np.ndarray) -> np.ndarray:
        """The window of each epoch behind this filter, (epochs, channels, samples), for fitting spatial filters."""
        passed = signal.sosfilt(band_pass.sos, epochs_uv - epochs_uv[..., :1])
        return passed[..., -self.blocks_ * self.hop_ :][..., band_pass.decimate - 1 :: band_pass.decimate]

    def _checked(self, X: np.ndarray) -> np.ndarray:
        epochs_uv = np.asarray(X, dtype=np.float64)
        if epochs_uv.ndim != 3 or epochs_uv.shape[1] != len(self.channels) or not epochs_uv.size:
            raise InputError(f"X has shape {epochs_uv.shape}; give (epochs, {len(self.channels)}, samples)")
        if not np.isfinite(epochs_uv).all():
            raise InputError("X holds values that are not finite; drop those epochs or channels")
        return epochs_uv
