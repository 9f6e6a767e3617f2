"""Put a model on a device, make the monitor a service there, and check the device."""

from pathlib import PurePosixPath

DEFAULT_FOLDER = PurePosixPath("/opt/icaedge")  # on the device; receiver.py draws what is in it
DEFAULT_CONFIG = PurePosixPath("/etc/icaedge/monitor.toml")
