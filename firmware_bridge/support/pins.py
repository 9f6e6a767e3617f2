"""Open GPIO pins through gpiozero, and say what to do when that fails."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from firmware_bridge.support.errors import InputError


@contextmanager
def opening_pins(asked_by: str) -> Iterator[Any]:
    """Yields the gpiozero module. `asked_by` names the setting or the flags that want the pins."""
    import gpiozero

    with warnings.catch_warnings(record=True) as fallbacks:
        warnings.simplefilter("always", gpiozero.PinFactoryFallback)
        try:
            yield gpiozero
        except Exception as error:  # each pin library has errors of its own
            # gpiozero tries lgpio first, and only warns of why that failed; the error is its last resort's.
            causes = [w.message for w in fallbacks if w.category is gpiozero.PinFactoryFallback][:1]
            raise InputError(
                f"the GPIO pins cannot be opened ({'; '.join(map(str, [*causes, error]))}); on a Raspberry Pi, "
                f"install lgpio (the only pin library for a Pi 5) and join the group gpio; elsewhere, remove {asked_by}"
            ) from error
