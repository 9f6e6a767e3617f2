"""An amplifier in software: the real protocol on a pseudo-terminal, with faults on request."""

from firmware_bridge.emulator.faults import FAULTS, Fault, parse_fault
from firmware_bridge.emulator.player import Emulator

__all__ = ["FAULTS", "Emulator", "Fault", "parse_fault"]
