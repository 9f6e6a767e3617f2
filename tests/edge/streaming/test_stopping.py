import os
import signal

import pytest

from edge.streaming import stopping


def test_a_loop_that_is_blocked_is_ended_all_the_same(monkeypatch):
    monkeypatch.setattr(stopping, "GRACE_S", 0.05)
    before = signal.getsignal(signal.SIGALRM)
    reader, writer = os.pipe()
    with (
        open(reader, "rb") as silent,
        open(writer, "wb"),
        pytest.raises(SystemExit),
        stopping.stop_requests(),
    ):
        signal.raise_signal(signal.SIGTERM)
        silent.read()
    assert signal.getsignal(signal.SIGALRM) == before


def test_a_loop_that_has_heard_may_take_its_time_to_close():
    with stopping.stop_requests() as stopped:
        assert not stopped()
        signal.raise_signal(signal.SIGTERM)
        assert stopped()
        assert signal.getitimer(signal.ITIMER_REAL)[0] == 0
