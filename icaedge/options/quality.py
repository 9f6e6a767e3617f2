"""The limits on signal quality, which every command that judges signal takes in the same way."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from firmware_bridge.support.errors import InputError

if TYPE_CHECKING:
    from edge.frontend import Limits

_QUALITY = click.option(
    "--quality",
    metavar="KEY=UV|FILE",
    multiple=True,
    help="A limit on each block, as in mains_uv=300, or a monitor's settings file to take [quality] from.",
)
_SKIP_CHECK = click.option(
    "--skip-check",
    metavar="head,wiring",
    multiple=True,
    help="Accept signal that is not a head, or does not fit the wiring. For a bench test.",
)


def quality_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the arguments `quality` and `skip_check`, for `read_limits`."""
    return _QUALITY(_SKIP_CHECK(command))


def quality_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the argument `limits`."""

    @functools.wraps(command)
    def with_limits(
        *arguments: Any, quality: tuple[str, ...], skip_check: tuple[str, ...], **more: Any
    ) -> Any:
        return command(*arguments, limits=read_limits(quality, skip_check), **more)

    return quality_flags(with_limits)


def read_limits(
    quality: tuple[str, ...], skip_check: tuple[str, ...], base: "Limits | None" = None
) -> "Limits":
    from edge.frontend import Limits
    from firmware_bridge.support.settings import read_toml

    limits = base or Limits()
    for text in quality:
        key, equals, value = text.partition("=")
        if not equals:
            limits = limits.changed(read_toml(text).get("quality", {}), f"[quality] in {text}")
            continue
        try:
            number = float(value)
        except ValueError:
            raise InputError(
                f"--quality {key} needs a number of µV, as in mains_uv=300, not {value!r}"
            ) from None
        limits = limits.changed({key.strip(): number}, "--quality")
    return limits.skipping(",".join(skip_check))
