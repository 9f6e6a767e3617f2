"""Which channels, in which order and at which rate, a model is trained on."""

from dataclasses import dataclass, field

from firmware_bridge import amplifiers
from firmware_bridge.support.electrodes import EARS, canonical
from firmware_bridge.support.errors import InputError
from trainer.readers.channels import is_banked
from trainer.readers.montage import is_unplaced
from trainer.readers.recording import Recording
from trainer.recipes.recipe import Recipe, names

MIN_RATE_HZ, MAX_RATE_HZ = 64.0, 2048.0


@dataclass(frozen=True)
class ChannelPlan:
    channels: tuple[str, ...]
    rate_hz: float
    eog: tuple[str, ...] = ()  # the trailing channels that are eye references
    device: str | None = None
    named: bool = True  # by the user; otherwise a bad channel may be dropped
    dropped: dict[str, str] = field(default_factory=dict)  # channel -> why


def plan_channels(recipe: Recipe, first: Recording, wants_eog: bool = False) -> ChannelPlan:
    """From --channels and --resample, else from the amplifier, else from the first recording."""
    channels = tuple(
        name if "-" in name and name in first.channels else canonical(name) for name in names(recipe.channels)
    )
    if twice := [name for name in channels if channels.count(name) > 1]:
        raise InputError(f"--channels names {twice[0]} twice (T3 to T6 are T7, T8, P7, P8); name it once")
    rate_hz, device = recipe.resample, None
    if recipe.device is not None:
        amplifier = amplifiers.get(recipe.device)
        if rate_hz not in (None, amplifier.rate_hz):
            raise InputError(
                f"--resample {rate_hz:g} does not fit the {amplifier.name}, which sends "
                f"{amplifier.rate_hz:g} Hz; drop --resample"
            )
        rate_hz, device = amplifier.rate_hz, amplifier.name
        # With --montage the user has said where the electrodes are, which need not be the usual places.
        own = recipe.montage and not set(amplifier.positions) <= set(first.channels)
        own = own and len(_scalp(first)) <= amplifier.channels
        channels = _on_amplifier(channels or (_scalp(first) if own else ()), amplifier, first)
    elif rate_hz in (None, first.rate_hz):
        device = first.device
    rate_hz = first.rate_hz if rate_hz is None else rate_hz
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"a model runs at {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz, not {rate_hz:g} Hz; "
            "give --device, or --resample 250"
        )
    channels = (channels or _scalp(first)) + (first.eog_channels if wants_eog and not recipe.channels else ())
    eyes = {name.lower() for name in first.eog_channels}
    eog = tuple(name for name in channels if name.lower() in eyes)
    eeg = tuple(name for name in channels if name not in eog)
    if not eeg:
        raise InputError(f"--channels names no EEG channel; {first.name} has {', '.join(first.channels)}")
    return ChannelPlan(eeg + eog, float(rate_hz), eog, device, bool(names(recipe.channels)))


def _on_amplifier(
    channels: tuple[str, ...], amplifier: amplifiers.Amplifier, first: Recording
) -> tuple[str, ...]:
    if amplifier.wiring and not channels and is_unplaced(list(first.channels)):
        raise InputError(
            f"the {len(first.channels)} channels of {first.name} have no electrode names, and the {amplifier.name} "
            f"has {amplifier.channels}; name each with --montage, in order, with - for an unused one"
        )
    channels = channels or tuple(amplifier.positions)
    present = set(map(canonical, first.channels))
    if channels == tuple(amplifier.positions) and (missing := [n for n in channels if n not in present]):
        raise InputError(
            f"{first.name} has no channel {', '.join(missing)}, where the {amplifier.name} usually has "
            f"electrodes; say where yours are with --channels (and later with --wiring), from: "
            f"{', '.join(first.channels)}"
        )
    if (count := len(channels or _scalp(first))) > amplifier.channels:
        raise InputError(
            f"{count} channels do not fit the {amplifier.name}, which has {amplifier.channels}; "
            "name fewer with --channels, or choose a larger --device"
        )
    return channels


def _scalp(recording: Recording) -> tuple[str, ...]:
    ears = () if is_banked(list(recording.channels)) else EARS  # BioSemi's sockets A1 and A2 are scalp
    return tuple(name for name in recording.channels if name not in ears) or recording.channels
