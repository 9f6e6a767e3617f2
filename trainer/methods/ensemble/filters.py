"""The spectral members' spatial filters: components that match templates, or else channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from edge.personalise.calibration.matching import Match, agreeing, match, own_filters
from trainer.methods.ensemble.people import PersonComponents
from trainer.methods.ensemble.templates import fallback_channels, lcmv_beamformers, pooled_covariance


@dataclass(frozen=True, eq=False)
class MemberFilters:
    """All arrays are (members, channels). `matches` and `personal` are by person, and empty for channels."""

    names: tuple[str, ...]
    filters: np.ndarray  # for a person whom nobody has calibrated
    maps: np.ndarray
    matches: dict[str, list[Match]] = field(default_factory=dict)
    personal: dict[str, np.ndarray] = field(default_factory=dict)


def to_channels(channels: Sequence[str], lateral: bool) -> MemberFilters:
    names = fallback_channels(channels, lateral)
    picks = np.eye(len(channels))[[list(channels).index(name) for name in names]]
    return MemberFilters(tuple(names), picks, picks)


def to_components(
    names: Sequence[str], templates: np.ndarray, people: dict[str, PersonComponents], threshold: float
) -> MemberFilters:
    filters = lcmv_beamformers(templates, pooled_covariance(list(people.values())))
    matches = {
        name: match(templates, own.maps, threshold, agreeing(filters, own.filters, own.covariance))
        for name, own in people.items()
    }
    personal = {
        name: own_filters(filters, own.maps, own.covariance, matches[name]) for name, own in people.items()
    }
    return MemberFilters(tuple(names), filters, templates, matches, personal)
