import warnings

import pytest

from firmware_bridge.support.errors import InputError
from firmware_bridge.support.pins import opening_pins


def test_the_error_keeps_the_reason_why_lgpio_was_passed_over():
    with (
        pytest.raises(InputError, match=r"can not open gpiochip.*no factory"),
        opening_pins("[gpio]") as gpiozero,
    ):
        for reason in ("lgpio: can not open gpiochip", "rpigpio: No module named RPi"):
            warnings.warn(gpiozero.PinFactoryFallback(f"Falling back from {reason}"), stacklevel=1)
        raise gpiozero.BadPinFactory("no factory")
