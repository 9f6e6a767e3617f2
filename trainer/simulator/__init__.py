"""Simulated drivers. They exercise the plumbing, and say nothing of accuracy on people."""

from trainer.simulator.behaviour import Course, follow_table
from trainer.simulator.drive import CAP_30, Drive, simulate_drive
from trainer.simulator.saving import save_recording

__all__ = ["CAP_30", "Course", "Drive", "follow_table", "save_recording", "simulate_drive"]
