"""A buzzer, an LED and an acknowledge button, through gpiozero."""

import contextlib
from dataclasses import dataclass
from typing import Any

from edge.monitor.alarm import ALARM, FAULT, NONE, WARNING
from edge.monitor.outputs.base import Controls, Output, Report
from edge.streaming.decision import OK
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.pins import opening_pins

_STEADY, _DARK = (1.0, 0.0), (0.0, 1.0)
_WAITING = "waiting"
_MUTED = "muted"
# Seconds on and off, for the buzzer and for the LED. The LED is steady only while the driver is watched.
_PATTERNS = {
    NONE: (_DARK, _STEADY),
    _WAITING: (_DARK, (1.0, 1.0)),
    WARNING: ((0.2, 0.8), (0.5, 0.5)),
    ALARM: ((0.4, 0.1), (0.1, 0.1)),
    FAULT: ((0.05, 2.95), (0.05, 0.95)),
    _MUTED: (_DARK, (0.05, 0.95)),
}
_BOUNCE_S = 0.02
_LAST_PIN = 27  # of the 40-pin header


@dataclass(frozen=True)
class GpioSettings:
    """Broadcom (BCM) pin numbers."""

    buzzer: int | None = None
    led: int | None = None
    button: int | None = None  # wired to ground
    buzzer_active_high: bool = True

    def __post_init__(self) -> None:
        pins = [pin for pin in (self.buzzer, self.led, self.button) if pin is not None]
        if not pins or len(set(pins)) < len(pins) or not all(0 <= pin <= _LAST_PIN for pin in pins):
            raise InputError(
                f"[gpio] needs a buzzer, led or button, each on its own BCM pin from 0 to {_LAST_PIN}; "
                f"found {pins or 'none'}"
            )


class Gpio(Output):
    backlog = 8

    def __init__(self, settings: GpioSettings, controls: Controls) -> None:
        self._buzzer = self._led = self._button = None
        self._showing: str | None = None
        with opening_pins("[gpio]") as gpiozero, contextlib.ExitStack() as undo:
            undo.callback(self.close)
            if settings.buzzer is not None:
                self._buzzer = gpiozero.Buzzer(settings.buzzer, active_high=settings.buzzer_active_high)
            if settings.led is not None:
                self._led = gpiozero.LED(settings.led)
            if settings.button is not None:
                self._button = gpiozero.Button(settings.button, bounce_time=_BOUNCE_S)
                self._button.when_pressed = lambda: controls.acknowledge()
            undo.pop_all()

    def send(self, report: Report) -> None:
        if report.alarm == NONE and report.decision.state != OK:
            self._show(_WAITING)
        else:
            self._show(_MUTED if report.alarm == FAULT and report.muted else report.alarm)

    def close(self) -> None:
        for device in (self._buzzer, self._led, self._button):
            if device is not None:
                with contextlib.suppress(AttributeError):  # a button has no off
                    device.off()
                device.close()

    def _show(self, situation: str) -> None:
        if situation != self._showing:
            for device, pattern in zip((self._buzzer, self._led), _PATTERNS[situation], strict=True):
                if device is not None:
                    _play(device, *pattern)
            self._showing = situation


def _play(device: Any, on_s: float, off_s: float) -> None:
    if not on_s:
        device.off()
        return
    device.on()  # at once: blinking starts a thread first
    if off_s:
        device.blink(on_s, off_s)
