"""Fit an ensemble model to one wearer, with numpy alone."""

from edge.personalise.calibration.personal import (
    MAX_SECONDS,
    MIN_SECONDS,
    calibrate,
    can_calibrate,
    resting_class,
)

__all__ = ["MAX_SECONDS", "MIN_SECONDS", "calibrate", "can_calibrate", "resting_class"]
