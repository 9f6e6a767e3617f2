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
    """Each class has `members` models, one of which makes each window; 0 lets the inner folds choose 2 to 5."""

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
