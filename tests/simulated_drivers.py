"""A few simulated drivers, and one ensemble trained on them that several test files share."""

import tempfile
from functools import cache
from pathlib import Path

from firmware_bridge import amplifiers
from trainer.data.loading import load_dataset
from trainer.recipes.recipe import Recipe
from trainer.simulator import Course, simulate_drive
from trainer.train import train

AMPLIFIER = amplifiers.get("cyton-daisy")
CHANNELS, RATE_HZ = tuple(AMPLIFIER.positions), AMPLIFIER.rate_hz
LABELS = {"reaction_times": "251,252:253", "subject": r"(\d+)"}
ALERT, DROWSY = Course(((0, 0),)), Course(((0, 1),))
_FALLING_ASLEEP = Course(((0, 0), (200, 0), (230, 1)))


def drive(seed, minutes=7, course=_FALLING_ASLEEP, **options):
    return simulate_drive(seed, minutes, CHANNELS, RATE_HZ, course=course, **options)


def samples(seed, minutes, course, **options):
    return drive(seed, minutes, course, **options).recording.samples_uv


def labelled(seeds):
    return load_dataset({str(seed): drive(seed).recording for seed in seeds}, Recipe(**LABELS))


@cache
def _folder():
    return tempfile.TemporaryDirectory()


@cache
def trained_model():
    recordings = {str(seed): drive(seed).recording for seed in range(5)}
    return train(
        recordings, Path(_folder().name, "model"), method="ensemble", recipe={**LABELS, "split": "none"}
    )
