"""Options that several commands share."""

from collections.abc import Callable
from functools import reduce
from typing import Any

Command = Callable[..., Any]


def option_group(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """One decorator for several options, which --help lists in this order."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)
