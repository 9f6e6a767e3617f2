"""Frames of bytes to microvolts. Nothing here knows of a port."""
