"""Bytes to samples and back: amplifier protocols, the serial link, the emulator and the C kernel."""
