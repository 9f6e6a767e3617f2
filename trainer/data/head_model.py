"""How current dipoles appear on the scalp, in MNE's four-shell spherical head. Needs no download.

Coordinates are fractions of the head's radius: x to the right ear, y to the nose, z to the vertex.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from firmware_bridge.support.electrodes import position
from firmware_bridge.support.errors import InputError

HEAD_RADIUS_M = 0.09
BRAIN_RADIUS = 0.9  # the innermost shell; a dipole must lie inside it
_UV_PER_NAM = 1e-3  # MNE answers in volts for each ampere-metre


def electrode_positions(channels: Sequence[str]) -> np.ndarray:
    """(channels, 3) on the unit sphere."""
    found = [position(name) for name in channels]
    unknown = [name for name, place in zip(channels, found, strict=True) if place is None]
    if unknown:
        raise InputError(
            f"the head model has no position for {', '.join(unknown)}; "
            "give the channels 10-05 names (Fz, C3, PO7, ...) with --montage"
        )
    return np.array(found, dtype=float)


def dipole_maps(
    channels: Sequence[str] | np.ndarray, locations: np.ndarray, orientations: np.ndarray | None = None
) -> np.ndarray:
    """(dipoles, channels): µV from 1 nA·m. `channels` are names or (channels, 3) positions.

    Dipoles point outwards unless `orientations` (dipoles, 3) is given.
    """
    import mne

    electrodes = channels if isinstance(channels, np.ndarray) else electrode_positions(channels)
    locations = np.atleast_2d(locations)
    if np.linalg.norm(locations, axis=1).max() >= BRAIN_RADIUS:
        raise ValueError(f"a dipole must lie within {BRAIN_RADIUS} of the head's radius")
    on_scalp = HEAD_RADIUS_M * electrodes / np.linalg.norm(electrodes, axis=1, keepdims=True)
    places = {f"E{index}": place for index, place in enumerate(on_scalp)}
    with mne.use_log_level("error"):
        info = mne.create_info(list(places), 100.0, "eeg")
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        upward = np.tile([0.0, 0.0, 1.0], (len(locations), 1))
        sources = mne.setup_volume_source_space(pos={"rr": HEAD_RADIUS_M * locations, "nn": upward})
        forward = mne.make_forward_solution(info, None, sources, _sphere(), meg=False)
    lead_field = _UV_PER_NAM * forward["sol"]["data"].astype(float).reshape(
        len(electrodes), len(locations), 3
    )
    directions = locations if orientations is None else np.atleast_2d(orientations)
    return np.einsum("cdk,dk->dc", lead_field, directions / np.linalg.norm(directions, axis=1, keepdims=True))


def beneath(electrode: str, radius: float = 0.7) -> np.ndarray:
    """The point under an electrode, at `radius` from the head's centre."""
    return radius * electrode_positions([electrode])[0]


@cache
def _sphere() -> Any:
    import mne

    return mne.make_sphere_model(r0=(0.0, 0.0, 0.0), head_radius=HEAD_RADIUS_M)
