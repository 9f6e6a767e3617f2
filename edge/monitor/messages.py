"""Keep a blocked standard error from blocking the thread that logs."""

import contextlib
import logging
import queue
import sys
import threading
from collections.abc import Iterator

from edge.streaming.console import write_unbuffered

_BACKLOG = 256
_CLOSE_S = 1.0


class _Queued(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.waiting: queue.Queue[str | None] = queue.Queue(_BACKLOG)

    def emit(self, record: logging.LogRecord) -> None:
        self.offer(self.format(record) + "\n")

    def offer(self, text: str | None) -> None:
        with contextlib.suppress(queue.Full):
            self.waiting.put_nowait(text)

    def drain(self) -> None:
        while (text := self.waiting.get()) is not None:
            with contextlib.suppress(OSError, ValueError):
                # On a terminal, the cursor stands at the end of the live line.
                write_unbuffered(sys.stderr, "\n" + text if sys.stderr.isatty() else text)


@contextlib.contextmanager
def queued_messages() -> Iterator[None]:
    root = logging.getLogger()
    direct = [one for one in root.handlers if sys.stderr and getattr(one, "stream", None) is sys.stderr]
    if not direct:
        yield
        return
    queued = _Queued()
    thread = threading.Thread(target=queued.drain, name="messages", daemon=True)
    thread.start()
    root.addHandler(queued)
    for handler in direct:
        root.removeHandler(handler)
    try:
        yield
    finally:
        for handler in direct:
            root.addHandler(handler)
        root.removeHandler(queued)
        queued.offer(None)
        thread.join(_CLOSE_S)
