"""Mixtures of generative ICA models, for a wearer who has more than one way of doing a task."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from trainer.methods.gica import figures
from trainer.methods.gica.classifier import MIXTURE_ROUNDS, MIXTURE_SIZES, Classifier, fit_mixtures
from trainer.methods.gica.estimator import GenerativeICA

WINDOWS_A_MEMBER = 5  # larger mixtures than this allows are not tried


@dataclass(kw_only=True, eq=False, repr=False)
class MixtureICA(GenerativeICA):
    """Each class is a mixture of generative ICA models, one of which makes each window. Fitted by EM.

    Parameters
    ----------
    members : int, default 0
        Models for each class, up to 8. With 0 the inner folds choose from 2 to 5.
    ica : str, default "generative"
        Where the fit starts, as for gica.

    Attributes
    ----------
    classifier_ : list of Mixture
        For each class, its models and their prior probabilities.
    setting_ : (int, int)
        The members and the rounds of EM that the inner folds chose.

    References
    ----------
    Chiappa and Barber (2006). EEG classification using generative independent component analysis.
    Neurocomputing 69(7-9).
    """

    members: int = 0
    matrix: str = field(default="per-class", init=False)

    def _settings(self, labels: np.ndarray) -> list[Any]:
        self.require("members", 0, 8)
        most = max(np.bincount(labels).min() // WINDOWS_A_MEMBER, MIXTURE_SIZES[0])
        sizes = [self.members] if self.members else [size for size in MIXTURE_SIZES if size <= most]
        return [(size, rounds) for size in sizes for rounds in MIXTURE_ROUNDS]

    def _fits(self, windows: np.ndarray, labels: np.ndarray, settings: list[Any]) -> dict[Any, Classifier]:
        sizes, rounds = (sorted(set(values)) for values in zip(*settings, strict=True))
        return fit_mixtures(windows, labels, sizes, rounds, self.seed, self.unmixes)

    def _describe(self, basis: np.ndarray, windows_uv: np.ndarray, labels: np.ndarray) -> None:
        super()._describe(basis, windows_uv, labels)
        for label, name in enumerate(self.named_classes()):
            shares = self.classifier_[label].responsibilities(basis @ windows_uv[labels == label])
            self.figures_.append(figures.switching(name, shares))
