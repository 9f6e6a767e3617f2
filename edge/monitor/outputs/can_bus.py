"""One CAN frame for each decision, laid out as icaedge.dbc beside this file says."""

import time
from dataclasses import dataclass
from typing import Any

from edge.monitor.alarm import LEVELS
from edge.monitor.outputs.base import Controls, Output, Setup
from edge.monitor.report import Report
from edge.streaming.decision import STATES
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import choose

_ABSENT = 255
_SEND_S = 0.1
_REOPEN_S = 2.0


@dataclass(frozen=True)
class CanSettings:
    interface: str = "socketcan"
    channel: str = "can0"
    bitrate: int | None = None  # socketcan takes its bit rate from `ip link`
    id: int = 0x6E0

    def __post_init__(self) -> None:
        if not 0 <= self.id < 2**29:
            raise InputError(f"[can] id must fit in 29 bits, not {self.id:#x}")
        if self.bitrate is not None and self.bitrate <= 0:
            raise InputError(f"[can] bitrate must be positive, not {self.bitrate}")


class CanBus(Output):
    backlog = 8  # an old frame would pass for news

    def __init__(self, settings: CanSettings, controls: Controls) -> None:
        import can

        choose(settings.interface, sorted(can.VALID_INTERFACES), "[can] interface")
        self._settings = settings
        self._bus: Any = None
        self._failure, self._reopen_at = "", 0.0
        self._counter = 0
        self._numbers: dict[str | None, int] = {}

    def begin(self, setup: Setup) -> None:
        self._numbers = {name: number for number, name in enumerate(setup.models[0].classes[:_ABSENT])}

    def send(self, report: Report) -> None:
        import can

        settings = self._settings
        if self._bus is None and time.monotonic() < self._reopen_at:
            raise ConnectionError(self._failure)
        frame = can.Message(
            arbitration_id=settings.id, is_extended_id=settings.id > 0x7FF, data=self._payload(report)
        )
        try:
            if self._bus is None:
                options: dict[str, Any] = {"bitrate": settings.bitrate} if settings.bitrate else {}
                self._bus = can.Bus(settings.channel, settings.interface, ignore_config=True, **options)
            self._bus.send(frame, _SEND_S)
        except Exception as error:  # each adapter's driver has errors of its own
            self._failure, self._reopen_at = f"{settings.channel}: {error}", time.monotonic() + _REOPEN_S
            self.close()
            raise ConnectionError(self._failure) from error
        self._counter = (self._counter + 1) % 256

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus is not None:
            bus.shutdown()

    def _payload(self, report: Report) -> bytes:
        decision = report.decision
        return bytes(
            (
                self._counter,
                LEVELS.index(report.alarm),
                STATES.index(decision.state),
                _ABSENT if report.risk is None else round(100 * report.risk),
                self._numbers.get(decision.label, _ABSENT),
                self._numbers.get(decision.command, _ABSENT),
                min(len(report.bad_channels), 255),
                flags(report),
            )
        )


def flags(report: Report) -> int:
    """The frame's last byte."""
    bits = (report.watching, report.acknowledged, not report.armed, bool(report.repaired))
    return sum(bit << place for place, bit in enumerate(bits)) | report.escalation << 4 | report.cause << 6
