"""Template scalp maps (from dipoles, the user or the training people), and beamformers aimed at them."""

from collections.abc import Sequence

import numpy as np

from edge.personalise.calibration.matching import centred, match
from firmware_bridge.support.electrodes import canonical
from firmware_bridge.support.errors import InputError
from trainer.data.head_model import beneath, dipole_maps
from trainer.methods.ensemble.people import PersonComponents
from trainer.methods.estimation.sensorimotor import nearest_channels
from trainer.readers.tables import read_table

# Each template is a radial dipole beneath an electrode. The paper's motor template is either hemisphere's.
PAPER_REGIONS = {
    "occipital": "Oz",
    "frontal": "Fz",
    "parietal": "Pz",
    "left motor": "C3",
    "right motor": "C4",
    "central": "Cz",
}
LATERAL_REGIONS = {
    "left temporal": "TP7",
    "right temporal": "TP8",
    "left frontal": "F5",
    "right frontal": "F6",
}
PAPER_CHANNELS = ("Oz", "Fz", "Pz", "Cz", "T7")
LATERAL_CHANNELS = ("T8", "C3", "C4", "F5", "F6")

DIPOLE_RADIUS = 0.6  # ICA's maps are broad: they are patches of cortex, and a deep dipole mimics one
MIN_CHANNELS = 6  # with fewer, any two maps correlate
MAX_TEMPLATES = 32
LOADING = 0.05  # of the mean channel variance; or a beamformer cancels a source that is slightly off
_TWINS_R = 0.95  # a sparse cap cannot tell such templates apart
_LEARNING_R = (0.6, 0.7, 0.7, 0.8)  # loose at first, since few components resemble a dipole closely


def dipole_templates(channels: Sequence[str], lateral: bool) -> dict[str, np.ndarray]:
    regions = PAPER_REGIONS | (LATERAL_REGIONS if lateral else {})
    locations = np.array([beneath(name, DIPOLE_RADIUS) for name in regions.values()])
    templates: dict[str, np.ndarray] = {}
    for name, scalp in zip(regions, centred(dipole_maps(channels, locations)), strict=True):
        if all(abs(scalp @ earlier) < _TWINS_R for earlier in templates.values()):
            templates[name] = scalp
    return templates


def read_templates(path: str, channels: Sequence[str]) -> dict[str, np.ndarray]:
    """A table whose first column names the channels, with one more column for each template."""
    table = read_table(path)
    rows = [canonical(str(name)) for name in table.iloc[:, 0]]
    if wrong := [name for name in channels if rows.count(canonical(name)) != 1]:
        raise InputError(
            f"{path} needs exactly one row for each of {', '.join(wrong)}; its first column names the "
            "channels, and each further column is a template"
        )
    if not 0 < len(table.columns) - 1 <= MAX_TEMPLATES:
        raise InputError(f"{path} holds {len(table.columns) - 1} templates; give 1 to {MAX_TEMPLATES}")
    templates = {}
    for name in table.columns[1:]:
        try:
            scalp = np.array(table[name].iloc[[rows.index(canonical(c)) for c in channels]], dtype=float)
        except (TypeError, ValueError):
            scalp = np.array([np.nan])
        if not np.isfinite(scalp).all() or np.ptp(scalp) == 0:
            raise InputError(f"template {name} in {path} needs a number for each channel, and not all alike")
        templates[str(name)] = centred(scalp)
    return templates


def learn(seeds: np.ndarray, people: Sequence[PersonComponents]) -> np.ndarray:
    """Match, average, repeat. The seed counts as one more person, which holds a template near its region."""
    templates = seeds
    for threshold in _LEARNING_R:
        sums = seeds.copy()
        for person in people:
            for pair in match(templates, person.maps, threshold):
                sums[pair.template] += np.sign(pair.r) * centred(person.maps[pair.component])
        templates = centred(sums)
    return templates


def pooled_covariance(people: Sequence[PersonComponents]) -> np.ndarray:
    """Average-referenced, with every person counting alike."""
    average = np.eye(len(people[0].covariance)) - 1 / len(people[0].covariance)
    covariances = [average @ person.covariance @ average for person in people]
    return np.mean([covariance / np.trace(covariance) for covariance in covariances], axis=0)


def lcmv_beamformers(templates: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Minimum-variance filters that pass each centred template with unit gain, whatever the reference."""
    loaded = covariance + LOADING * np.trace(covariance) / len(covariance) * np.eye(len(covariance))
    filters = np.linalg.solve(loaded, templates.T).T
    return filters / (filters * templates).sum(axis=1, keepdims=True)


def fallback_channels(channels: Sequence[str], lateral: bool) -> list[str]:
    """The paper's channels; for each that the cap lacks, the nearest one that is still free."""
    wanted = PAPER_CHANNELS + (LATERAL_CHANNELS if lateral else ())
    placed = nearest_channels(wanted, channels)
    chosen = [*placed, *(name for name in channels if name not in placed)][: len(wanted)]
    return [name for name in channels if name in chosen]
