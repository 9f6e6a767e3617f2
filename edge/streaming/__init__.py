"""Blocks to decisions, and the runner that joins a source to its streams."""
