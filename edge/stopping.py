"""End a loop at its next turn on SIGTERM, so that the amplifier is stopped and files are closed."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def stop_requests(*also: str) -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether SIGTERM, or a signal named in `also`, has come.

    Only the main thread can hear one. What is being ignored, as under nohup, stays ignored.
    """
    heard: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return
    numbers = [getattr(signal, name) for name in ("SIGTERM", *also) if hasattr(signal, name)]
    before = {
        number: signal.signal(number, lambda number, _: heard.append(number))
        for number in numbers
        if signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield lambda: bool(heard)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
