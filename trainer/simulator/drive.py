"""Mixing a head's sources into the EEG of one drive."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firmware_bridge.support.electrodes import canonical, position
from firmware_bridge.support.errors import InputError
from trainer.readers.recording import Recording
from trainer.simulator.behaviour import Course, lane_departures
from trainer.simulator.head import RHYTHMS, make_head
from trainer.simulator.waves import Waves

CAP_30 = (  # the cap of Cao et al. 2019
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "FT7", "FC3", "FCz", "FC4", "FT8", "T7", "C3", "Cz"),
    *("C4", "T8", "TP7", "CP3", "CPz", "CP4", "TP8", "P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2"),
)
SHORTEST_S, LONGEST_S = 1.0, 4 * 3600.0
RATES_HZ = (64, 2000)
MAX_VALUES = 120_000_000  # channels times samples: 1 GB
_SOURCE_FLOOR_UV = 4.0  # the 1/f part of each rhythmic source
_BACKGROUND_UV = 3.0  # of each scattered source
_SENSOR_UV, _MAINS_UV, _DRIFT_UV = 0.8, 3.0, 150.0
_BLINK_UV, _MUSCLE_UV = 160.0, 25.0
_MIXED_AT_ONCE = 8  # background sources; bounds the memory


@dataclass(frozen=True, eq=False)
class Drive:
    """A recording, and the truth behind it."""

    recording: Recording
    drowsiness: np.ndarray  # (samples,), 0 to 1
    maps: dict[str, np.ndarray]  # planted source -> (channels,)
    sources_uv: dict[str, np.ndarray]  # planted source -> (samples,)


def simulate_drive(
    seed: int = 0,
    minutes: float | None = None,
    channels: Sequence[str] = CAP_30,
    rate_hz: float = 250.0,
    *,
    course: Course | None = None,
    session: int = 0,
    variety: float = 1.0,
    mains_hz: float = 50.0,
    offset_uv: float = 20_000.0,
) -> Drive:
    """`seed` is the person, and `session` another drive by them. `variety` scales how much heads differ.

    Without `minutes`, the drive lasts as long as `course`, or 10 minutes. Each channel has a drifting offset
    of up to `offset_uv`; 0 gives neither offset nor drift.
    """
    channels = tuple(canonical(name) for name in channels)
    duration_s = 60 * minutes if minutes is not None else (course and course.duration_s) or 600.0
    _check(duration_s, channels, rate_hz)
    duration_s = round(duration_s)
    count = round(duration_s * rate_hz)
    head = make_head(channels, np.random.default_rng([seed, 0]), variety)
    behaviour, brain, sensors = (np.random.default_rng([seed, part, session]) for part in (1, 2, 3))
    course = course or Course.invent(duration_s, behaviour)
    drowsiness = course.at(np.arange(count) / rate_hz).astype(np.float32)

    waves, sources = Waves(count, rate_hz, brain), {}
    for name, theta_uv, alpha_uv in zip(RHYTHMS, head.theta_uv, head.alpha_uv, strict=True):
        source = _SOURCE_FLOOR_UV * waves.pink()
        for hz, (alert, drowsy) in ((head.theta_hz, theta_uv), (head.alpha_hz, alpha_uv)):
            source += alert * (drowsy / alert) ** drowsiness * waves.rhythm(hz)
        sources[name] = source * waves.waxing()
    sources["blink"] = _BLINK_UV * waves.blinks(drowsiness)
    sources |= {name: _MUSCLE_UV * waves.muscle() for name in head.maps if name.endswith("muscle")}

    samples = np.transpose([head.maps[name] for name in sources]) @ np.array(list(sources.values()))
    for maps in np.split(head.background_maps, len(head.background_maps) // _MIXED_AT_ONCE):
        background = np.array([waves.pink() for _ in maps])
        for row, weights in zip(samples, (_BACKGROUND_UV * maps.T).astype(np.float32), strict=True):
            row += weights @ background
    waves = Waves(count, rate_hz, sensors)
    mains = _MAINS_UV * waves.mains(mains_hz)
    for row in samples:
        row += _SENSOR_UV * waves.white() + sensors.lognormal(0, 0.4) * mains
        if offset_uv:
            row += _DRIFT_UV * waves.drift()
            row += sensors.uniform(-offset_uv, offset_uv)

    recording = Recording(
        samples,
        float(rate_hz),
        channels,
        tuple(lane_departures(course, duration_s, behaviour)),
        reference="linked mastoids",
        simulated=True,
        name=f"simulated driver {seed}",
    )
    return Drive(recording, drowsiness, head.maps, sources)


def _check(duration_s: float, channels: tuple[str, ...], rate_hz: float) -> None:
    if not SHORTEST_S <= duration_s <= LONGEST_S:
        raise InputError(
            f"a drive lasts from {SHORTEST_S:g} s to {LONGEST_S / 60:g} minutes, not {duration_s / 60:g} minutes"
        )
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise InputError(f"the rate must be from {RATES_HZ[0]} to {RATES_HZ[1]} Hz, not {rate_hz:g}")
    if not channels or len(set(channels)) < len(channels):
        raise InputError(
            f"name at least one electrode, and each only once; got {', '.join(channels) or 'none'}"
        )
    if unknown := [name for name in channels if position(name) is None]:
        raise InputError(f"there is no position for {', '.join(unknown)}; use 10-05 names, such as Fz or PO7")
    if len(channels) * duration_s * rate_hz > MAX_VALUES:
        raise InputError(
            f"{len(channels)} channels at {rate_hz:g} Hz can be simulated for at most "
            f"{MAX_VALUES / len(channels) / rate_hz / 60:.0f} minutes; ask for less"
        )
