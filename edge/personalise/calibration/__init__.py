"""Fit a model to one wearer, with numpy alone."""

from edge.personalise.calibration.personal import (
    MIN_SECONDS,
    FittedModel,
    calibrate,
    can_calibrate,
    fit_profile,
    resting_class,
)

__all__ = ["MIN_SECONDS", "FittedModel", "calibrate", "can_calibrate", "fit_profile", "resting_class"]
