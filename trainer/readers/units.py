"""From stored numbers to microvolts, believing a file's unit only if the result looks like EEG."""

import numpy as np

from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import choose

_MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "u": "uV", "micro": "uV", "n": "nV", "nano": "nV"}
_MU_SPELLINGS = ("âµ", "î¼", "\x83ê", "ƒê", "µ", "μ", "æ", "\ufffd", "?")  # after a trip through a code page
_UNSTATED = {"", "n/a", "na", "none", "unknown", "-", "?", "nan", "a.u.", "au"}

# Spread within a second, in µV. Scalp EEG has 5 to 100; mains on a poor contact brings thousands.
_PLAUSIBLE_UV = (0.2, 30_000.0)
_USUAL_UV = (0.8, 2_000.0)  # outside it, a mistake by a factor of 1000 is as likely as not
_SURELY_VOLTS = 0.002  # under this it is not millivolts either
_SURELY_TOO_LARGE = 400_000.0  # beyond the range of any amplifier


def microvolts_in(unit: str) -> float | None:
    """How many microvolts one `unit` is; None if it is not a voltage."""
    text = unit.strip().lower()
    for spelling in _MU_SPELLINGS:
        text = text.replace(spelling, "u")
    for ending in ("volts", "volt", "v"):
        if text.endswith(ending) and (prefix := text.removesuffix(ending).strip(" -")) in _PREFIXES:
            return _MICROVOLTS[_PREFIXES[prefix]]
    return None


def is_stated(unit: str) -> bool:
    return unit.strip().lower() not in _UNSTATED


def scales_to_microvolts(
    stored: np.ndarray, units: list[str], eeg_rows: int, rate_hz: float, given: str | None
) -> tuple[np.ndarray, list[str]]:
    """A factor for each row of `stored` (channels, samples), judged by its first `eeg_rows`; and warnings."""
    declared = [microvolts_in(unit) for unit in units]
    stated = next((unit for unit, scale in zip(units, declared, strict=True) if scale), None)
    usual = microvolts_in(stated or "uV")
    scales = np.array([scale or usual for scale in declared])
    spreads = _spreads(stored, rate_hz)
    spreads[:, eeg_rows:] = 0
    typical = _typical(spreads * scales)
    if given is not None:
        forced = np.full(
            len(units), microvolts_in(given) or _MICROVOLTS[choose(given, _MICROVOLTS, "--unit")]
        )
        if stated and _plausible(typical) and not _plausible(_typical(spreads * forced)):
            return scales, [f"--unit {given} was not applied: the file says {stated}, and its values agree"]
        return forced, _doubts(_typical(spreads * forced))
    if _plausible(typical):
        assumed = [] if stated else ["the file states no unit; read as microvolts (--unit overrides)"]
        return scales, assumed + _doubts(typical)
    claim = f"the file's unit is {stated}" if stated else "the file states no unit"
    if typical < _SURELY_VOLTS and _plausible(typical * 1e6):
        factor, verdict = 1e6, "volts stored as microvolts"
    elif stated and typical > _SURELY_TOO_LARGE and _plausible(typical / 1e6):
        factor, verdict = 1e-6, "microvolts stored as volts"
    elif stated or _PLAUSIBLE_UV[1] < typical <= _SURELY_TOO_LARGE:
        return scales, _doubts(typical)
    else:
        raise InputError(
            f"it states no unit, and values that vary by about {typical:.2g} are neither plainly microvolts "
            "nor volts; say which with --unit V, mV, uV or nV"
        )
    return scales * factor, [
        f"{claim}, but the EEG would vary by {typical:.2g} µV; read as {verdict} (--unit overrides)"
    ]


def _plausible(typical_uv: float) -> bool:
    return typical_uv == 0 or _PLAUSIBLE_UV[0] <= typical_uv <= _PLAUSIBLE_UV[1]


def _doubts(typical_uv: float) -> list[str]:
    if typical_uv == 0 or _USUAL_UV[0] <= typical_uv <= _USUAL_UV[1]:
        return []
    return [
        f"the signal varies by {typical_uv:.2g} µV, where EEG has 5 to 100; check the electrodes' contact, "
        "and the unit (--unit sets it)"
    ]


def _spreads(stored: np.ndarray, rate_hz: float, pieces: int = 32) -> np.ndarray:
    """Standard deviation (pieces, channels) within seconds spread over the recording."""
    length = min(max(round(rate_hz), 8), stored.shape[1])
    starts = np.linspace(0, stored.shape[1] - length, pieces).astype(int)
    seconds = stored[:, starts[:, None] + np.arange(length)]
    with np.errstate(invalid="ignore", over="ignore"):
        spreads = np.ma.masked_invalid(seconds - seconds[..., :1]).std(axis=2)
    return np.ma.filled(spreads, 0.0).T


def _typical(spreads: np.ndarray) -> float:
    moving = spreads[spreads > 0]
    return float(np.median(moving)) if moving.size else 0.0
