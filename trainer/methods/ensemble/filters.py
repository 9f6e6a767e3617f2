"""The spectral members' spatial filters: components that match templates, or else channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from edge.personalise.calibration.matching import Match, own_components, voters
from trainer.methods.ensemble.people import PersonComponents
from trainer.methods.ensemble.templates import fallback_channels, lcmv_beamformers, pooled_covariance

FURTHER = ", component "  # in the name of a template's second row and those after it


@dataclass(frozen=True, eq=False)
class MemberFilters:
    """All arrays are (rows, channels). `matches` and `personal` are by person, and empty for channels."""

    names: tuple[str, ...]
    filters: np.ndarray  # for a person whom nobody has calibrated
    maps: np.ndarray
    matches: dict[str, list[Match]] = field(default_factory=dict)
    personal: dict[str, np.ndarray] = field(default_factory=dict)
    inputs: int = 1  # rows for each template, one after the other; `names` has each template once

    @property
    def row_names(self) -> list[str]:
        return [name + f"{FURTHER}{n + 1}" * bool(n) for name in self.names for n in range(self.inputs)]

    def filled(self, person: str | None) -> np.ndarray:
        """(rows,): which are voters, for a person who has calibrated or else for anyone."""
        return voters([] if person is None else self.matches.get(person, []), len(self.filters), self.inputs)


def to_channels(channels: Sequence[str], lateral: bool) -> MemberFilters:
    names = fallback_channels(channels, lateral)
    picks = np.eye(len(channels))[[list(channels).index(name) for name in names]]
    return MemberFilters(tuple(names), picks, picks)


def to_components(
    names: Sequence[str],
    templates: np.ndarray,
    people: dict[str, PersonComponents],
    threshold: float,
    inputs: int,
) -> MemberFilters:
    templates = np.repeat(templates, inputs, axis=0)
    filters = lcmv_beamformers(templates, pooled_covariance(list(people.values())))
    spatial = MemberFilters(tuple(names), filters, templates, inputs=inputs)
    for name, own in people.items():
        spatial.personal[name], spatial.matches[name] = own_components(
            filters, templates, (own.filters, own.maps), own.covariance, threshold, every=inputs > 1
        )
    return spatial
