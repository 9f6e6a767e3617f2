"""Left and right: which classes they are, and what the head's symmetry says about their weights."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firmware_bridge.support.electrodes import position

_WORDS = (
    re.compile(r"left(hand|fist|arm)?|lh?|links?e?r?|gauche|izquierd[ao]|sinistr[ao]|esquerd[ao]|左手?"),
    re.compile(r"right(hand|fist|arm)?|rh?|rechts?e?r?|droite?|derech[ao]|destr[ao]|direit[ao]|右手?"),
)
_NOT_A_HAND = re.compile(r"foot|feet|legs?|toes?|eyes?|look|gaze|saccade|wink|blink|ear|attend|attention")
MIRROR_SHARE = 0.25  # halfway between trusting the symmetry fully (0.5) and not at all


@dataclass(frozen=True)
class Sides:
    left: int
    right: int
    hands: bool  # false for "left foot" or "look left", which are symmetric but show elsewhere on the scalp


def find_sides(names: Sequence[str]) -> Sides | None:
    """The one class that says left and the one that says right, preferring hands; None if there is no such pair."""
    words = [re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) for name in names]
    says = np.array([[any(map(side.fullmatch, own)) for own in words] for side in _WORDS])
    says &= ~says.all(axis=0)
    hand = np.array([not any(map(_NOT_A_HAND.fullmatch, own)) for own in words])
    for among in (says & hand, says):
        if (among.sum(axis=1) == 1).all():
            left, right = among.argmax(axis=1).tolist()
            return Sides(left, right, bool(hand[left] and hand[right]))
    return None


def positions(channels: Sequence[str]) -> np.ndarray:
    """(channels, 3) on the unit sphere; zero where unknown."""
    return np.array([np.zeros(3) if (at := position(name)) is None else at for name in channels])


def mirror_images(channels: Sequence[str]) -> np.ndarray:
    """For each channel, the index of the one opposite (itself on the midline), or -1."""
    closeness = (positions(channels) * (-1, 1, 1)) @ positions(channels).T
    return np.where(closeness.max(axis=1) > 1 - 1e-9, closeness.argmax(axis=1), -1)


def symmetrise(weights: np.ndarray, images: np.ndarray, sides: Sides) -> np.ndarray:
    """Move tangent weights towards those of the mirrored head with left and right exchanged.

    What the two hands share survives, and a part of what 30 trials fitted by chance cancels.
    """
    exchanged = weights.copy()
    if len(weights) == 1:
        exchanged = -weights[:, images][:, :, images]
    else:
        exchanged[[sides.left, sides.right]] = weights[[sides.right, sides.left]][:, images][:, :, images]
    paired = np.outer(images >= 0, images >= 0)
    return weights + MIRROR_SHARE * paired * (exchanged - weights)
