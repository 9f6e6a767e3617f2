"""What the spectral members listen to: components that match templates, or else channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from edge.calibration.matching import Match, match, own_filters
from trainer.methods.ensemble.people import Sources
from trainer.methods.ensemble.templates import fallback_channels, pooled_covariance, stand_in_filters


@dataclass(frozen=True, eq=False)
class Listening:
    """All arrays are (members, channels). `matches` and `personal` are by person, and empty for channels."""

    names: tuple[str, ...]
    filters: np.ndarray  # for a person whom nobody has calibrated
    maps: np.ndarray
    matches: dict[str, list[Match]] = field(default_factory=dict)
    personal: dict[str, np.ndarray] = field(default_factory=dict)


def to_channels(channels: Sequence[str], lateral: bool) -> Listening:
    names = fallback_channels(channels, lateral)
    picks = np.eye(len(channels))[[list(channels).index(name) for name in names]]
    return Listening(tuple(names), picks, picks)


def to_components(
    names: Sequence[str], templates: np.ndarray, people: dict[str, Sources], threshold: float
) -> Listening:
    filters = stand_in_filters(templates, pooled_covariance(list(people.values())))
    matches = {name: match(templates, own.maps, threshold) for name, own in people.items()}
    personal = {
        name: own_filters(filters, own.filters, own.maps, matches[name]) for name, own in people.items()
    }
    return Listening(tuple(names), filters, templates, matches, personal)
