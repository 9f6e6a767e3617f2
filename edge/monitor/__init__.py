"""The unattended monitor: a session, the alarm policy and the outputs, set up from one file."""

from edge.monitor.config import Config, read_config
from edge.monitor.loop import Monitor, run_monitor
from edge.monitor.outputs.page.access import PageSettings

__all__ = ["Config", "Monitor", "PageSettings", "read_config", "run_monitor"]
