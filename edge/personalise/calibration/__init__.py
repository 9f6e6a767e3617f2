"""Fit an ensemble model to one wearer, with numpy alone."""

from edge.personalise.calibration.personal import (
    MIN_SECONDS,
    FittedModel,
    calibrate,
    can_calibrate,
    resting_class,
)

__all__ = ["MIN_SECONDS", "FittedModel", "calibrate", "can_calibrate", "resting_class"]
