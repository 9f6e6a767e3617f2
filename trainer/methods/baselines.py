"""What a user would otherwise pick, straight from MNE and pyRiemann, for comparison. Neither is exported."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

from trainer.methods.base import Method
from trainer.methods.estimation.sensorimotor import sensorimotor_channels


@dataclass(kw_only=True, eq=False, repr=False)
class Peer(Method):
    """A library's classifier on the same causally filtered windows as the methods see."""

    ica: str = "none"
    sensorimotor: bool = False  # keep to the FC, C and CP rows

    exportable: ClassVar[bool] = False

    def _classify(self, windows: np.ndarray, labels: np.ndarray) -> Any:
        raise TypeError(f"{type(self).__name__} must define _classify")

    def fit(self, X: np.ndarray, y: np.ndarray, groups: np.ndarray | None = None) -> Self:
        epochs_uv, labels, _ = self.take(X, y, groups)
        eeg = self.channels[: len(self.channels) - len(self.eog)]
        rows = sensorimotor_channels(eeg) if self.sensorimotor else np.arange(len(eeg))
        cleaner = self.eye_cleaner(epochs_uv)
        self.spatial_ = (np.eye(len(self.channels)) if cleaner is None else cleaner)[rows]
        self.classifier_ = self._classify(self._windows(epochs_uv), labels)
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        check_is_fitted(self, "classifier_")
        return self.classifier_.predict_proba(self._windows(self._checked(X)))

    def _windows(self, epochs_uv: np.ndarray) -> np.ndarray:
        return self.filtered(self.band_pass(), self.spatial_ @ epochs_uv)


@dataclass(kw_only=True, eq=False, repr=False)
class CspLda(Peer):
    """MNE's common spatial patterns, log-variance and shrinkage LDA."""

    filters: int = 6

    def _classify(self, windows: np.ndarray, labels: np.ndarray) -> Any:
        import mne
        from mne.decoding import CSP

        steps = make_pipeline(
            CSP(min(self.filters, windows.shape[1]), reg="oas", log=True),
            LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
        )
        with mne.use_log_level("error"):
            return steps.fit(windows, labels)


@dataclass(kw_only=True, eq=False, repr=False)
class TangentLogistic(Peer):
    """pyRiemann's OAS covariances and tangent space, and logistic regression."""

    def _classify(self, windows: np.ndarray, labels: np.ndarray) -> Any:
        from pyriemann.estimation import Covariances
        from pyriemann.tangentspace import TangentSpace

        steps = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=500))
        return steps.fit(windows, labels)
