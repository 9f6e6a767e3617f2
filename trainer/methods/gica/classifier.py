"""The three generative classifiers. Each is a mixture for each class; in gICA a mixture has one member.

Windows are (windows, dimensions, samples) of about unit size, and labels run from 0. Without `unmix` the
matrix stays diagonal, which is the same model with no ICA.
"""

from collections.abc import Sequence

import numpy as np

from trainer.methods.gica.likelihood import SourceModel, fit_lbfgs, group_of
from trainer.methods.gica.mixture import Mixture, fit_mixture

Classifier = Sequence[Mixture]

SHARED_ITERATIONS = 600
# A matrix for each class overfits long before it converges, so it is stopped at one of these.
STOPS = (1, 2, 3, 5, 8, 12, 20, 30, 50)
MIXTURE_SIZES = (2, 3, 4, 5)
MIXTURE_ROUNDS = (1, 2, 4)
MIXTURE_START_STOP = 8


def log_likelihoods(classifier: Classifier, windows: np.ndarray) -> np.ndarray:
    """(windows, classes), for each sample."""
    return np.column_stack([mixture.log_likelihood(windows) for mixture in classifier])


def fit_shared(
    windows: np.ndarray, labels: np.ndarray, iterations: int = SHARED_ITERATIONS, unmix: bool = True
) -> tuple[Classifier, bool]:
    """One matrix, with shapes and scales for each class; and whether it converged."""
    groups = [group_of(own) for own in _by_class(windows, labels)]
    (models,), converged = fit_lbfgs(groups, SourceModel.start(windows.shape[1]), [iterations], unmix)
    return [_alone(model) for model in models], converged


def fit_per_class(
    windows: np.ndarray, labels: np.ndarray, stops: Sequence[int] = STOPS, unmix: bool = True
) -> dict[int, Classifier]:
    """A matrix for each class, after each number of iterations in `stops`."""
    start = SourceModel.start(windows.shape[1])
    paths = [fit_lbfgs([group_of(own)], start, stops, unmix)[0] for own in _by_class(windows, labels)]
    return {stop: [_alone(path[index][0]) for path in paths] for index, stop in enumerate(stops)}


def fit_mixtures(
    windows: np.ndarray,
    labels: np.ndarray,
    sizes: Sequence[int] = MIXTURE_SIZES,
    rounds: Sequence[int] = MIXTURE_ROUNDS,
    seed: int = 0,
    unmix: bool = True,
) -> dict[tuple[int, int], Classifier]:
    """A mixture for each class, by its number of members and its rounds of EM."""
    singles = fit_per_class(windows, labels, [MIXTURE_START_STOP], unmix)[MIXTURE_START_STOP]
    fits: dict[tuple[int, int], Classifier] = {}
    for size in sizes:
        histories = [
            fit_mixture(own, single.members[0], size, max(rounds), seed, unmix)
            for own, single in zip(_by_class(windows, labels), singles, strict=True)
        ]
        fits |= {(size, done): [history[done - 1] for history in histories] for done in rounds}
    return fits


def _by_class(windows: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    return [windows[labels == label] for label in range(labels.max() + 1)]


def _alone(model: SourceModel) -> Mixture:
    return Mixture((model,), np.ones(1))
