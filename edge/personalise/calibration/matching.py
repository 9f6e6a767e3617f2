"""Pair independent components with template scalp maps. Training and calibration share this."""

from dataclasses import dataclass

import numpy as np

from edge.personalise.calibration.fastica import RANK_TOLERANCE

LOADING = 0.1  # of the median principal variance; more would blur the components
MIN_AGREEMENT = 0.5  # |r| in time between a component and the beamformer that it would replace


@dataclass(frozen=True)
class Match:
    template: int
    component: int
    r: float  # Pearson's, signed


def centred(maps: np.ndarray) -> np.ndarray:
    """Rows with zero mean and unit norm: what is left of a scalp map once reference and scale are gone."""
    maps = maps - maps.mean(axis=-1, keepdims=True)
    return maps / np.maximum(np.linalg.norm(maps, axis=-1, keepdims=True), 1e-12)


def match(
    templates: np.ndarray, maps: np.ndarray, threshold: float, allowed: np.ndarray | bool = True
) -> list[Match]:
    """Pairs with |r| above `threshold`, best first. No template and no component is used twice."""
    correlations = centred(templates) @ centred(maps).T
    pairs = greedy_pairs(np.abs(correlations) * allowed, threshold)
    return [Match(*pair, float(correlations[pair])) for pair in pairs]


def greedy_pairs(scores: np.ndarray, threshold: float) -> list[tuple[int, int]]:
    """(row, column) of the scores above `threshold`, best first, using each row and each column once."""
    scores, pairs = scores.copy(), []
    while scores.size and scores.max() > threshold:
        row, column = divmod(int(scores.argmax()), scores.shape[1])
        pairs.append((row, column))
        scores[row] = scores[:, column] = -np.inf
    return pairs


def own_components(
    beamformers: np.ndarray,
    templates: np.ndarray,
    ica: tuple[np.ndarray, np.ndarray],
    covariance: np.ndarray,
    threshold: float,
    every: bool = False,
) -> tuple[np.ndarray, list[Match]]:
    """A person's filter for each template, and their matches, from their ICA's filters and maps.

    With `every` the map alone decides, as in Chuang et al., and a template is given once for each row it may fill.
    """
    filters, maps = ica
    matches = match(templates, maps, threshold, every or agreeing(beamformers, filters, covariance))
    return own_filters(beamformers, maps, covariance, matches), matches


def voters(matches: list[Match], rows: int, inputs: int) -> np.ndarray:
    """(rows,): which of the spectral rows vote, where each template has `inputs` of them.

    With one, all do, through a beamformer if need be. With more, only components do, unless there is none.
    """
    if inputs > 1 and matches:
        return np.isin(np.arange(rows), [pair.template for pair in matches])
    return np.arange(rows) % inputs == 0


def agreeing(beamformers: np.ndarray, filters: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """(templates, components): which pairs carry much the same signal.

    A scrap of background can have the right map by chance, and would then displace a good beamformer.
    """
    spreads = [np.sqrt((rows @ covariance * rows).sum(axis=1)) for rows in (beamformers, filters)]
    return np.abs(beamformers @ covariance @ filters.T) > MIN_AGREEMENT * np.outer(*spreads)


def own_filters(
    beamformers: np.ndarray, maps: np.ndarray, covariance: np.ndarray, matches: list[Match]
) -> np.ndarray:
    """`beamformers` (templates, channels), with a person's own component in each row that found one.

    With no loading, covariance⁻¹ · map would be ICA's own filter. That leans hard on any direction that was
    nearly silent, as between two bridged electrodes, and is swamped once the direction carries signal.
    ICA leaves sign and scale free; here each component takes its template's sign and a centred unit map.
    """
    variances = np.linalg.eigvalsh(covariance)
    usual = np.median(variances[variances > RANK_TOLERANCE * variances[-1]])
    loaded = covariance + LOADING * usual * np.eye(len(covariance))
    rows = beamformers.copy()
    for pair in matches:
        scalp = maps[pair.component]
        row = np.linalg.solve(loaded, scalp)
        rows[pair.template] = row / (row @ scalp) * np.linalg.norm(scalp - scalp.mean()) * np.sign(pair.r)
    return rows
