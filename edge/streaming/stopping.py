"""End a loop at its next turn on SIGTERM, so that the amplifier is stopped and files are closed."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

GRACE_S = 15.0  # longer than any handshake


@contextmanager
def stop_requests(*also: str) -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether SIGTERM, or a signal named in `also`, has come.

    Only the main thread can hear one. What is being ignored, as under nohup, stays ignored. A loop that
    has not asked within `GRACE_S`, being blocked on a pipe for instance, is ended by SystemExit.
    """
    if threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return
    heard = False
    before: dict[int, Any] = {}

    def hear(*_: object) -> None:
        nonlocal heard
        if not heard and sys.platform != "win32":
            before[signal.SIGALRM] = signal.signal(signal.SIGALRM, lambda *_: sys.exit(1))
            signal.setitimer(signal.ITIMER_REAL, GRACE_S)
        heard = True

    def stopped() -> bool:
        if heard and sys.platform != "win32":
            signal.setitimer(signal.ITIMER_REAL, 0)
        return heard

    for name in ("SIGTERM", *also):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:
            before[number] = signal.signal(number, hear)
    try:
        yield stopped
    finally:
        stopped()
        for number, handler in list(before.items()):
            signal.signal(number, handler)
