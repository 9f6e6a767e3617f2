"""Pair independent components with template scalp maps. Training and calibration share this."""

from dataclasses import dataclass

import numpy as np

MIN_AGREEMENT = 0.5  # |r| in time between a component and the stand-in that it would replace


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
    open_pairs = np.abs(correlations) * allowed
    matches = []
    while open_pairs.size and open_pairs.max() > threshold:
        template, component = divmod(int(open_pairs.argmax()), len(maps))
        matches.append(Match(template, component, float(correlations[template, component])))
        open_pairs[template] = open_pairs[:, component] = -1
    return matches


def agreeing(stand_ins: np.ndarray, filters: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """(templates, components): which pairs carry much the same signal.

    A scrap of background can have the right map by chance, and would then displace a good stand-in.
    """
    spreads = [np.sqrt((rows @ covariance * rows).sum(axis=1)) for rows in (stand_ins, filters)]
    return np.abs(stand_ins @ covariance @ filters.T) > MIN_AGREEMENT * np.outer(*spreads)


def own_filters(
    stand_ins: np.ndarray, filters: np.ndarray, maps: np.ndarray, matches: list[Match]
) -> np.ndarray:
    """`stand_ins` (templates, channels), with a person's own component in each row that found one.

    ICA leaves sign and scale free; here each component takes its template's sign and a centred unit map.
    """
    rows = stand_ins.copy()
    for pair in matches:
        scalp = maps[pair.component]
        rows[pair.template] = filters[pair.component] * np.linalg.norm(scalp - scalp.mean()) * np.sign(pair.r)
    return rows
