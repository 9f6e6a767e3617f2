"""How large a recording may be. Each reader checks its header against these before it allocates."""

from firmware_bridge.support.errors import InputError

MAX_CHANNELS = 1024  # the densest caps have 512 electrodes
MAX_RATE_HZ = 100_000
SLOWEST_EEG_HZ = 50
MAX_HOURS = 72
MAX_VALUES = 1_000_000_000  # 8 GB in memory: 64 channels at 2048 Hz for two hours


def check_size(channels: int, samples: float = 0, rate_hz: float | None = None) -> None:
    """Refuse `channels` channels of `samples` samples each, if that is more than can be held."""
    if channels > MAX_CHANNELS:
        raise InputError(f"it has {channels:,} channels and the limit is {MAX_CHANNELS}; save fewer channels")
    if rate_hz is not None:
        if not 0 < rate_hz <= MAX_RATE_HZ:
            raise InputError(f"its rate is {rate_hz:g} Hz; it must be above 0 and at most {MAX_RATE_HZ:,} Hz")
        if (hours := samples / rate_hz / 3600) > MAX_HOURS:
            raise InputError(f"it lasts {hours:,.0f} hours and the limit is {MAX_HOURS}; split the file")
    if channels * samples > MAX_VALUES:
        raise InputError(
            f"it has {channels * samples:,.0f} values (channels × samples) and the limit is {MAX_VALUES:,}; "
            "split the file or lower its rate"
        )


def too_slow(rate_hz: float) -> str | None:
    """Why a recording at this rate holds no EEG, if it does not."""
    if rate_hz >= SLOWEST_EEG_HZ:
        return None
    return (
        f"{rate_hz:.3g} Hz is too slow to hold the rhythms of EEG; record again, saving every sample and not a "
        "summary (in Mind Monitor, set the recording interval to Constant)"
    )
