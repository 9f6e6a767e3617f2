"""Samples to decisions: the runtime that a Raspberry Pi needs, on numpy alone."""
