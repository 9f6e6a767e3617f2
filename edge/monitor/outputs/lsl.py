"""Each decision's JSON line as a marker on a Lab Streaming Layer outlet."""

import json
import logging
import socket
from dataclasses import dataclass

from edge.monitor.outputs.base import Controls, Output
from edge.monitor.report import Report
from firmware_bridge.support.errors import InputError
from firmware_bridge.transport.lsl import marker_outlet

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LslSettings:
    name: str = "icaedge"

    def __post_init__(self) -> None:
        if not self.name.strip() or not self.name.isprintable():
            raise InputError(f"[lsl] name must be printable text, not {self.name!r}")


class Lsl(Output):
    backlog = 8  # an old decision would pass for news

    def __init__(self, settings: LslSettings, controls: Controls) -> None:
        # With the same source id, a recorder finds the stream again after the monitor restarts.
        self._outlet = marker_outlet(settings.name, f"icaedge-monitor-{socket.gethostname()}-{settings.name}")
        log.info(
            "decisions go to the LSL stream %r, which anyone on the local network can read", settings.name
        )

    def send(self, report: Report) -> None:
        self._outlet.push_sample([json.dumps(report.line())])

    def close(self) -> None:
        self._outlet = None  # pylsl withdraws an outlet only when it is dropped
