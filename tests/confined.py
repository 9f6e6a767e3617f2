"""Run a test where the only network is loopback. liblsl multicasts, and its settings fail open."""

import functools
import os
import re
import socket
import subprocess
import sys

import pytest

_INSIDE = "ICAEDGE_TEST_CONFINED"
_LOOPBACK_UP = ("sh", "-c", 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"', "sh")


def confined(test):
    """The test runs in a new pytest, within a network namespace of its own. It cannot be parametrised."""
    if os.environ.get(_INSIDE):

        @functools.wraps(test)
        def inside(*arguments, **fixtures):
            assert [name for _, name in socket.if_nameindex()] == ["lo"]
            test(*arguments, **fixtures)

        return inside

    def outside(request):
        if not _namespace():
            pytest.skip("needs a network namespace for liblsl, and `unshare --net` or `ip link` fails here")
        alone = (sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", request.node.nodeid)
        options = {"cwd": request.config.rootpath, "env": os.environ | {_INSIDE: "1"}, "text": True}
        done = subprocess.run([*_namespace(), *alone], capture_output=True, **options)
        if skipped := re.search(r"^SKIPPED .*", done.stdout, re.M):
            pytest.skip(skipped[0])
        assert done.returncode == 0 and "1 passed" in done.stdout, done.stdout + done.stderr

    return outside


@functools.cache
def _namespace():
    for as_root in ((), ("--map-root-user",)):
        command = ("unshare", "--net", *as_root, *_LOOPBACK_UP)
        try:
            if subprocess.run([*command, "true"], capture_output=True).returncode == 0:
                return command
        except OSError:
            break
    return None
