"""`python -X warn_default_encoding like_windows.py ARGS` runs `icaedge ARGS` under Windows' restrictions.

Only icaedge's own code sees them, since the libraries installed here are the POSIX builds. This is no test on
Windows: its paths, console and serial driver are not imitated.
"""

import builtins
import os
import sys
import warnings
from pathlib import Path

OURS = ("icaedge", "trainer", "edge", "firmware_bridge")
ABSENT_MODULES = ("pty", "tty", "termios", "fcntl", "resource", "pwd", "grp", "syslog", "posix", "curses")
ABSENT_NAMES = {
    "os": "openpty fork forkpty geteuid getuid getgid getegid getgroups getpgid setsid killpg chown fchmod "
    "ttyname set_blocking get_blocking fdatasync sync statvfs uname nice major minor mkfifo pread pwrite "
    "sysconf getloadavg sched_getaffinity posix_fallocate O_NOCTTY O_NONBLOCK O_DIRECTORY O_NOFOLLOW O_CLOEXEC",
    "signal": "SIGHUP SIGKILL SIGPIPE SIGALRM SIGQUIT SIGUSR1 SIGUSR2 SIGCHLD SIGSTOP SIGCONT SIGWINCH "
    "alarm setitimer pause pthread_sigmask pthread_kill",
    "socket": "AF_UNIX AF_CAN SO_REUSEPORT MSG_DONTWAIT",
    "select": "poll epoll",
    "time": "clock_gettime CLOCK_MONOTONIC CLOCK_BOOTTIME tzset",
    "sys": "",
}


def open_file_only(path, *arguments, **options):
    if os.path.isdir(path):
        raise PermissionError(13, "Windows cannot open a folder", str(path))
    return os.open(path, *arguments, **options)


def select_nothing(*_):
    raise OSError("on Windows, select takes only sockets")


DIFFERENT = {
    "os": {"name": "nt", "open": open_file_only},
    "sys": {"platform": "win32"},
    "select": {"select": select_nothing},
}


class Restricted:
    def __init__(self, module):
        self.__dict__.update(DIFFERENT.get(module.__name__, {}), _module=module)

    def __getattr__(self, name):
        if name in ABSENT_NAMES[self._module.__name__].split():
            raise AttributeError(f"on Windows, {self._module.__name__} has no {name}")
        return getattr(self._module, name)


def restricted_import(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
    ours = (globals or {}).get("__name__", "").partition(".")[0] in OURS
    if ours and name in ABSENT_MODULES:
        raise ModuleNotFoundError(f"Windows has no {name}", name=name)
    module = real(name, globals, locals, fromlist, level)
    return Restricted(module) if ours and name in ABSENT_NAMES else module


def lock_open_files(event, arguments):
    """A file that is open or mapped cannot be moved, replaced or deleted, nor can a folder above it."""
    count = {"os.rename": 2, "os.remove": 1, "shutil.rmtree": 1}.get(event)
    if not count or not os.path.isdir("/proc/self"):
        return
    held = [Path(os.path.realpath(link)) for link in Path("/proc/self/fd").iterdir() if link.is_file()]
    held += [
        Path(os.fsdecode(line.split()[-1])) for line in Path("/proc/self/maps").read_bytes().splitlines()
    ]
    for path in map(os.path.realpath, map(os.fsdecode, arguments[:count])):
        if not path.startswith("/dev/shm/") and any(file.is_relative_to(path) for file in held):
            raise PermissionError(13, "on Windows this is in use", path)


if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="cp1252", errors="strict")
    sys.stderr.reconfigure(encoding="cp1252", errors="backslashreplace")
    warnings.filterwarnings("error", category=EncodingWarning, module=rf"({'|'.join(OURS)})\b")
    builtins.__import__ = restricted_import
    sys.addaudithook(lock_open_files)

    from icaedge.cli import main

    main()
