import contextlib
import os
import socket
import sys
import uuid

import pytest

from edge.monitor.watchdog import Watchdog

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd runs on Linux")


@pytest.fixture(params=["path", "abstract"])
def manager(request, tmp_path):
    """What systemd would put in NOTIFY_SOCKET, and a function that returns what has arrived there."""
    address = str(tmp_path / "n") if request.param == "path" else f"@icaedge-test-{uuid.uuid4()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(address.replace("@", "\0"))
        listener.setblocking(False)

        def received():
            messages = []
            with contextlib.suppress(BlockingIOError):
                while True:
                    messages.append(listener.recv(4096).decode())
            return messages

        yield address, received


def test_it_feeds_in_time_and_only_when_called(manager):
    address, received = manager
    times = iter([0, 1, 4.9, 5, 6, 60])
    watchdog = Watchdog({"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "20000000"}, lambda: next(times))
    watchdog.ready()
    for _ in range(6):
        watchdog.feed()
    watchdog.status("no data\nREADY=0")
    watchdog.stopping()
    assert received() == ["READY=1", *["WATCHDOG=1"] * 3, "STATUS=no data READY=0", "STOPPING=1"]


@pytest.mark.parametrize("asked", [{}, {"WATCHDOG_USEC": "1", "WATCHDOG_PID": str(os.getpid() + 1)}])
def test_it_feeds_no_watchdog_but_its_own(manager, asked):
    address, received = manager
    Watchdog({"NOTIFY_SOCKET": address, **asked}).feed()
    assert received() == []


def test_a_manager_that_does_not_read_cannot_block_it(manager):
    address, received = manager
    watchdog = Watchdog({"NOTIFY_SOCKET": address})
    for _ in range(5000):
        watchdog.ready()
    assert 0 < len(received()) < 5000
