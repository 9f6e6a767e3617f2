"""The trip log: what the monitor decided on a drive, and the page that sums it up."""

from edge.monitor.trip.log import TripLog

__all__ = ["TripLog"]
