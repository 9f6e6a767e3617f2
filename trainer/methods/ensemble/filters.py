"""What the spectral members listen to: components that match templates, or else channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from edge.personalise.calibration.matching import Match, agreeing, match, own_filters
from trainer.methods.ensemble.people import PersonComponents
from trainer.methods.ensemble.templates import fallback_channels, pooled_covariance, stand_in_filters


@dataclass(frozen=True, eq=False)
class MemberFilters:
    """All arrays are (members, channels). `matches` and `personal` are by person, and empty for channels."""

    names: tuple[str, ...]
    filters: np.ndarray  # for a person whom nobody has calibrated
    maps: np.ndarray
    matches: dict[str, list[Match]] = field(default_factory=dict)
    personal: dict[str, np.ndarray] = field(default_factory=dict)

    def padded(self, channels: int) -> "MemberFilters":
        """With zeros for the eye references that follow the EEG channels."""
        eyes = ((0, 0), (0, channels - self.filters.shape[1]))
        personal = {name: np.pad(filters, eyes) for name, filters in self.personal.items()}
        return MemberFilters(
            self.names, np.pad(self.filters, eyes), np.pad(self.maps, eyes), self.matches, personal
        )


def to_channels(channels: Sequence[str], lateral: bool) -> MemberFilters:
    names = fallback_channels(channels, lateral)
    picks = np.eye(len(channels))[[list(channels).index(name) for name in names]]
    return MemberFilters(tuple(names), picks, picks)


def to_components(
    names: Sequence[str], templates: np.ndarray, people: dict[str, PersonComponents], threshold: float
) -> MemberFilters:
    filters = stand_in_filters(templates, pooled_covariance(list(people.values())))
    matches = {
        name: match(templates, own.maps, threshold, agreeing(filters, own.filters, own.covariance))
        for name, own in people.items()
    }
    personal = {
        name: own_filters(filters, own.maps, own.covariance, matches[name]) for name, own in people.items()
    }
    return MemberFilters(tuple(names), filters, templates, matches, personal)
