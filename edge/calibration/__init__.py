"""Fit an ensemble model to one wearer, with numpy alone."""
