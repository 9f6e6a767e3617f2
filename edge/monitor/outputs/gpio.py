"""A buzzer, an LED and an acknowledge button, through gpiozero."""

import contextlib
from dataclasses import dataclass
from typing import Any

from edge.monitor.alarm import ALARM, FAULT, NONE, WARNING
from edge.monitor.outputs.base import Controls, Output
from edge.monitor.report import Report
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.pins import opening_pins

Pattern = tuple[float, float]  # seconds on, and seconds off

_STEADY, _OFF = (1.0, 0.0), (0.0, 1.0)
_BUZZER = {WARNING: (0.2, 0.8), FAULT: (0.05, 2.95)}
_ALARM_BUZZER = ((0.4, 0.1), (0.2, 0.04), (1.5, 0.04))  # by escalation
_NOTICE_BEEPS = (0.1, 0.1, 3)
_LED = {WARNING: (0.5, 0.5), ALARM: (0.1, 0.1), FAULT: (0.05, 0.95)}
_ACKNOWLEDGED_LED, _UNARMED_LED, _WAITING_LED = (0.25, 0.25), (0.5, 2.5), (1.0, 1.0)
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
        self._playing: tuple[Pattern | None, ...] = (None, None)
        self._advised = False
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

    def gist(self, report: Report) -> object:
        return patterns(report), report.alarm, bool(report.advice)

    def send(self, report: Report) -> None:
        wanted = patterns(report)
        for device, pattern, before in zip((self._buzzer, self._led), wanted, self._playing, strict=True):
            if device is not None and pattern != before:
                _play(device, *pattern)
        self._playing = wanted
        if report.alarm == NONE and report.advice and not self._advised and self._buzzer is not None:
            self._advised = True
            self._buzzer.blink(*_NOTICE_BEEPS)

    def close(self) -> None:
        for device in (self._buzzer, self._led, self._button):
            if device is not None:
                with contextlib.suppress(AttributeError):  # a button has no off
                    device.off()
                device.close()


def patterns(report: Report) -> tuple[Pattern, Pattern]:
    """The buzzer's and the LED's. The LED is steady only while an armed model is watching good signal."""
    if report.acknowledged:
        return _OFF, _ACKNOWLEDGED_LED
    if report.alarm == ALARM:
        return _ALARM_BUZZER[report.escalation], _LED[ALARM]
    if report.alarm != NONE:
        return _BUZZER[report.alarm], _LED[report.alarm]
    return _OFF, _STEADY if report.watching else _WAITING_LED if report.armed else _UNARMED_LED


def _play(device: Any, on_s: float, off_s: float) -> None:
    if not on_s:
        device.off()
        return
    device.on()  # at once: blinking starts a thread first
    if off_s:
        device.blink(on_s, off_s)
