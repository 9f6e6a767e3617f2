"""Mixtures of generative ICA models, for a wearer who has more than one way of doing a task."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from trainer.figures import Curves
from trainer.methods.gica.classifier import MIXTURE_ROUNDS, MIXTURE_SIZES, Classifier, fit_mixtures
from trainer.methods.gica.estimator import GenerativeICA

WINDOWS_A_MEMBER = 5  # larger mixtures than this allows are not tried


@dataclass(kw_only=True, eq=False, repr=False)
class MixtureICA(GenerativeICA):
    """Each class has `members` models, one of which makes each window; 0 lets the inner folds choose 2 to 5."""

    members: int = 0
    matrix: str = field(default="per-class", init=False)

    def _settings(self, labels: np.ndarray) -> list[Any]:
        self.require_whole("members", 0, 8)
        most = max(np.bincount(labels).min() // WINDOWS_A_MEMBER, MIXTURE_SIZES[0])
        sizes = [self.members] if self.members else [size for size in MIXTURE_SIZES if size <= most]
        return [(size, rounds) for size in sizes for rounds in MIXTURE_ROUNDS]

    def _fits(self, windows: np.ndarray, labels: np.ndarray, settings: list[Any]) -> dict[Any, Classifier]:
        sizes, rounds = (sorted(set(values)) for values in zip(*settings, strict=True))
        return fit_mixtures(windows, labels, sizes, rounds, self.seed, self._unmixes)

    def _describe(self, basis: np.ndarray, windows_uv: np.ndarray, labels: np.ndarray) -> None:
        super()._describe(basis, windows_uv, labels)
        for label, name in enumerate(self.named_classes()):
            shares = self.classifier_[label].responsibilities(basis @ windows_uv[labels == label])
            self.exhibits_.append(
                Curves(
                    f"Mixture switching over time: {name}",
                    f"window of {name}, in order of time",
                    "winning member",
                    np.arange(1, len(shares) + 1),
                    {name: shares.argmax(axis=1) + 1},
                    "A long run on one member and then on another means that the signal or the wearer's "
                    "strategy drifted; training on recent recordings then helps.",
                )
            )
