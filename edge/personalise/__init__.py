"""Fit a model to one wearer, on the device: calibration, adaptation and teaching."""
