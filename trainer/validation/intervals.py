"""95 % intervals that respect what is independent: people if there are enough, else trials or chunks of time."""

import numpy as np
from scipy import stats

from trainer.validation.predictions import Predictions

ENOUGH_PEOPLE = 5
_DRAWS = 2000
_MOST_UNITS = 500
_SCORE_BINS = 256


class Bootstrap:
    """Seeded draws of whole units. Every method that is scored on the same windows gets the same draws."""

    def __init__(self, predictions: Predictions) -> None:
        self.over_people = len(set(predictions.people)) >= ENOUGH_PEOPLE
        owners = predictions.people if self.over_people else predictions.chunks
        units = np.unique(owners, return_inverse=True)[1]
        self._count = min(int(units.max()) + 1, _MOST_UNITS)
        self._units = units * self._count // (units.max() + 1)
        chances = np.full(self._count, 1 / self._count)
        self._weights = np.random.default_rng(0).multinomial(self._count, chances, _DRAWS).astype(float)
        self._truth = predictions.truth
        self._present = np.unique(self._truth)
        self._independent = np.array([len(set(predictions.chunks[self._truth == k])) for k in self._present])

    def balanced_accuracies(self, probabilities: np.ndarray) -> np.ndarray:
        """One for each draw; NaN where a draw lacks a class."""
        right = probabilities.argmax(axis=1) == self._truth
        size = probabilities.shape[1]
        hits, totals = (self._counts(self._truth, size, keep) for keep in (right, np.ones_like(right)))
        with np.errstate(invalid="ignore"):
            return (hits / totals)[:, self._present].mean(axis=1)

    def aucs(self, probabilities: np.ndarray) -> np.ndarray:
        """Each class against the rest, averaged; scores are binned by rank, which keeps a draw cheap."""
        each = []
        for label in self._present:
            bins = (
                (stats.rankdata(probabilities[:, label], "min").astype(int) - 1)
                * _SCORE_BINS
                // len(self._truth)
            )
            own, rest = (
                self._counts(bins, _SCORE_BINS, (self._truth == label) == is_it) for is_it in (True, False)
            )
            with np.errstate(invalid="ignore"):
                each.append(
                    (own * (rest.cumsum(axis=1) - rest / 2)).sum(axis=1) / own.sum(axis=1) / rest.sum(axis=1)
                )
        return np.mean(each, axis=0)

    def spread(self, draws: np.ndarray, widest: tuple[float, float] = (0.0, 1.0)) -> list[float]:
        """The percentile interval, expanded for few units as Student's t is (Hesterberg 2015)."""
        draws = draws[~np.isnan(draws)]
        if self._count < 2 or not len(draws):
            return list(widest)
        tail = stats.norm.cdf(stats.t.ppf(0.025, self._count - 1) * np.sqrt(self._count / (self._count - 1)))
        return np.quantile(draws, [tail, 1 - tail]).tolist()

    def interval(self, score: float, draws: np.ndarray) -> list[float]:
        """`spread`, but no narrower than Wilson's interval: a bootstrap of ten right answers has no width."""
        low, high = self.spread(draws)
        n = len(self._independent) ** 2 / np.sum(1 / self._independent)
        z2 = stats.norm.ppf(0.975) ** 2
        centre = (score * n + z2 / 2) / (n + z2)
        half = np.sqrt(z2 * (n * score * (1 - score) + z2 / 4)) / (n + z2)
        return [max(min(low, float(centre - half)), 0.0), min(max(high, float(centre + half)), 1.0)]

    def _counts(self, bins: np.ndarray, size: int, keep: np.ndarray) -> np.ndarray:
        """(draws, size): how many kept windows fall in each bin."""
        cells = np.bincount(self._units[keep] * size + bins[keep], minlength=self._count * size)
        return self._weights @ cells.reshape(self._count, size)
