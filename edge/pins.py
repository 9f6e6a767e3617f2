"""Open GPIO pins through gpiozero, and say what to do when that fails."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from firmware_bridge.errors import InputError


@contextmanager
def opening_pins(asked_by: str) -> Iterator[Any]:
    """Yields the gpiozero module. `asked_by` names the setting or the flags that want the pins."""
    import gpiozero

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gpiozero.PinFactoryFallback)
            yield gpiozero
    except Exception as error:  # each pin library has errors of its own
        raise InputError(
            f"the GPIO pins cannot be opened ({error}); on a Raspberry Pi, install lgpio (the only "
            f"pin library for a Pi 5) and join the group gpio; elsewhere, remove {asked_by}"
        ) from error
