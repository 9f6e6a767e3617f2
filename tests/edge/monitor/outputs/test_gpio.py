import dataclasses
import threading

import gpiozero
import pytest
from gpiozero.pins.mock import MockFactory

from edge.monitor.outputs.base import Controls, breakdown
from edge.monitor.outputs.gpio import Gpio, GpioSettings
from firmware_bridge.support.errors import InputError
from tests.edge.alpha_driver import until
from tests.edge.monitor.outputs.reports import ALARM, CALM, FAULT, WARNING


@pytest.fixture
def pins(monkeypatch):
    factory = MockFactory()
    monkeypatch.setattr(gpiozero.Device, "pin_factory", factory)
    yield factory.pin
    factory.close()


def beeps(pin):
    return sum(change.state for change in pin.states)


@pytest.mark.parametrize("report", [WARNING, ALARM, FAULT])
def test_the_buzzer_sounds_until_all_is_calm(pins, report):
    gpio = Gpio(GpioSettings(buzzer=18, led=23), Controls(print))
    gpio.send(CALM)
    assert (beeps(pins(18)), pins(23).state) == (0, True)
    gpio.send(report)
    assert beeps(pins(18))
    until(lambda: not pins(23).state)
    gpio.send(CALM)
    assert (pins(18).state, pins(23).state) == (False, True)
    gpio.close()


def test_an_acknowledged_fault_is_silent_but_a_stalled_loop_is_not(pins):
    gpio = Gpio(GpioSettings(buzzer=18), Controls(print))
    gpio.send(muted := dataclasses.replace(FAULT, muted=True))
    assert not beeps(pins(18))
    gpio.send(breakdown(muted, "stalled"))
    assert beeps(pins(18))
    gpio.close()


def test_the_button_acknowledges(pins):
    pressed = threading.Event()
    gpio = Gpio(GpioSettings(button=24), Controls(pressed.set))
    pins(24).drive_low()
    assert pressed.wait(30)
    gpio.close()


def test_a_pin_in_use_is_refused_and_the_others_are_let_go(pins):
    with gpiozero.LED(23), pytest.raises(InputError, match="cannot be opened"):
        Gpio(GpioSettings(buzzer=18, led=23), Controls(print))
    gpiozero.Buzzer(18).close()
