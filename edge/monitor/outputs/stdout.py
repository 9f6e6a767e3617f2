"""The console as an output."""

from edge.monitor.outputs.base import Output
from edge.monitor.report import Report
from edge.streaming.console import Console


class Stdout(Console, Output):
    backlog = 2048  # minutes of decisions, for a reader that pauses

    def send(self, report: Report) -> None:
        self.show(report.line())
