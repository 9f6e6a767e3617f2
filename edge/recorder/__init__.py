"""Amplifier to file: the BDF+ writer, and the protocols that label what is recorded."""
