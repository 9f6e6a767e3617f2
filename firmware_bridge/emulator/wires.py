"""The emulator's end of a serial line: a pseudo-terminal, or a buffer within this process."""

import contextlib
import errno
import itertools
import os
import select
import struct
import tempfile
import threading
import time
from pathlib import Path
from typing import Protocol

from firmware_bridge.support.errors import InputError
from firmware_bridge.transport.port import IN_PROCESS, READ_TIMEOUT_S, PortBusy, PortMissing

_BUFFER_BYTES = 4096  # as in a terminal driver
_SETTLE_S = 0.3  # clients empty their input just after they open a port


class Wire(Protocol):
    name: str

    def plug(self) -> None: ...

    def unplug(self) -> None: ...

    def close(self) -> None: ...

    def exchange(self, outgoing: bytes, wait_s: float) -> tuple[int, bytes]:
        """Write what fits, and wait for commands or for more room. Returns (bytes written, commands)."""

    def listening(self) -> bool:
        """Whether a client has the port open and is ready for data."""

    def drained(self) -> bool:
        """Whether the client has read all that was written."""


class PseudoTerminal:
    """Its name is a symbolic link, which outlives the terminal that each plugging makes."""

    def __init__(self, link: str | os.PathLike[str] | None) -> None:
        self._folder = None if link else tempfile.TemporaryDirectory(prefix="icaedge-")
        self.name = os.path.join(self._folder.name, "tty") if self._folder else os.fspath(link or "")
        self._link = Path(self.name).absolute()
        self._master: int | None = None
        self._device = ""
        self._ready_at: float | None = None
        if not self._link.parent.is_dir() or not os.access(self._link.parent, os.W_OK):
            raise InputError(f"cannot make the link {self.name}: its folder is missing or not writable")
        if self._is_stale():
            self._link.unlink()
        if os.path.lexists(self._link):
            raise InputError(
                f"{self.name} already exists; stop the replay that uses it, or choose another --link"
            )

    def _is_stale(self) -> bool:
        """Whether the link is one that a killed replay left. Its terminal is gone, or is a newer one."""
        if not self._link.is_symlink() or not os.readlink(self._link).startswith(("/dev/pts/", "/dev/ttys")):
            return False
        return not self._link.exists() or self._link.stat().st_ctime > self._link.lstat().st_mtime + 0.1

    def plug(self) -> None:
        import tty

        self._master, slave = os.openpty()
        tty.setraw(slave)
        self._device = os.ttyname(slave)
        os.close(slave)  # so that reading the master tells whether a client is there
        os.set_blocking(self._master, False)
        self._link.symlink_to(self._device)

    def unplug(self) -> None:
        if self._master is None:
            return
        with contextlib.suppress(OSError):
            if os.readlink(self._link) == self._device:
                self._link.unlink()
        os.close(self._master)
        self._master = self._ready_at = None

    def close(self) -> None:
        self.unplug()
        if self._folder:
            self._folder.cleanup()

    def exchange(self, outgoing: bytes, wait_s: float) -> tuple[int, bytes]:
        if self._master is None:
            time.sleep(wait_s)
            return len(outgoing), b""
        readable, writable, _ = select.select([self._master], [self._master] if outgoing else [], [], wait_s)
        commands = b""
        if readable:
            with contextlib.suppress(OSError):
                commands = os.read(self._master, _BUFFER_BYTES)
            if not commands:  # nobody has the port open
                self._ready_at = None
                time.sleep(wait_s)
                return len(outgoing), b""
        if commands or self._ready_at is None:
            self._ready_at = time.monotonic() + (0 if commands else _SETTLE_S)
        written = 0
        if writable:
            with contextlib.suppress(OSError):
                written = os.write(self._master, outgoing)
        return written, commands

    def listening(self) -> bool:
        return self._ready_at is not None and time.monotonic() >= self._ready_at

    def drained(self) -> bool:
        if self._ready_at is None:
            return True
        import fcntl
        import termios

        try:
            slave = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:  # the client has claimed the terminal for itself
            time.sleep(_SETTLE_S)
            return True
        try:
            select.select([slave], [], [], 0)  # makes the kernel hand over bytes that are still on their way
            return not struct.unpack("i", fcntl.ioctl(slave, termios.FIONREAD, bytes(4)))[0]
        finally:
            os.close(slave)


class MemoryWire:
    """For systems without pseudo-terminals. Its name works as a port within this process only."""

    _numbers = itertools.count(1)

    def __init__(self) -> None:
        self.name = f"emulator:{next(self._numbers)}"
        self._changed = threading.Condition()
        self._plugged = False
        self._client: _MemoryPort | None = None
        self._commands = b""
        IN_PROCESS[self.name] = self

    def connect(self) -> "_MemoryPort":
        with self._changed:
            if not self._plugged:
                raise PortMissing(f"port {self.name} does not exist; the emulated amplifier is unplugged")
            if self.listening():
                raise PortBusy(f"port {self.name} is busy: another link is using it; close that one")
            self._client = _MemoryPort(self)
            return self._client

    def plug(self) -> None:
        self._plugged = True

    def unplug(self) -> None:
        with self._changed:
            self._plugged, self._client, self._commands = False, None, b""
            self._changed.notify_all()

    close = unplug

    def exchange(self, outgoing: bytes, wait_s: float) -> tuple[int, bytes]:
        with self._changed:
            client, written = self._client, len(outgoing)
            if client:
                written = min(written, _BUFFER_BYTES - len(client.unread))
                client.unread += outgoing[:written]
            if client and written:
                self._changed.notify_all()
            elif not self._commands:
                self._changed.wait(wait_s)
            commands, self._commands = self._commands, b""
            return written, commands

    def listening(self) -> bool:
        return self._client is not None

    def drained(self) -> bool:
        client = self._client
        return client is None or not client.unread


class _MemoryPort:
    def __init__(self, wire: MemoryWire) -> None:
        self.name = wire.name
        self.baudrate = 0
        self.unread = b""
        self._wire = wire

    @property
    def in_waiting(self) -> int:
        if self._wire._client is not self:
            raise OSError(errno.EIO, "the emulated amplifier is unplugged")
        return len(self.unread)

    def read(self, size: int = 1) -> bytes:
        with self._wire._changed:
            self._wire._changed.wait_for(lambda: self.in_waiting >= size, READ_TIMEOUT_S)
            if len(self.unread) == _BUFFER_BYTES:
                self._wire._changed.notify_all()
            data, self.unread = self.unread[:size], self.unread[size:]
            return data

    def write(self, data: bytes) -> int:
        with self._wire._changed:
            if self._wire._client is not self:
                raise OSError(errno.EIO, "the emulated amplifier is unplugged")
            self._wire._commands += data
            self._wire._changed.notify_all()
        return len(data)

    def close(self) -> None:
        with self._wire._changed:
            if self._wire._client is self:
                self._wire._client = None
