"""A progress bar on standard error, shown only to a person at a terminal."""

import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_showing = threading.Lock()


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Yield `items`. Only the outermost of nested loops draws a bar."""
    if not sys.stderr.isatty() or not _showing.acquire(blocking=False):
        yield from items
        return
    try:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import track as rich_track

        yield from rich_track(items, escape(description), total, console=Console(stderr=True), transient=True)
    finally:
        _showing.release()
