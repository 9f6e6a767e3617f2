"""A Bluetooth LE device as a port, through bleak, whose event loop gets a thread of its own."""

import asyncio
import contextlib
import errno
import functools
import threading
from collections.abc import Coroutine
from typing import Any

import bleak
from bleak.exc import BleakCharacteristicNotFoundError

from firmware_bridge.support.errors import InputError
from firmware_bridge.transport.port import (
    BLUETOOTH,
    READ_TIMEOUT_S,
    GattProfile,
    LinkError,
    PortMissing,
    WrongAmplifier,
)

_SCAN_S = 4.0
_CONNECT_S = 20.0
_COMMAND_S = 2.0
_MOST_UNREAD_BYTES = 1 << 20  # minutes; beyond it packets are dropped, which their counter shows


class GattPort:
    """Connects to the device with this name or address; with neither, to the only one of its kind in reach."""

    baudrate = 0

    def __init__(self, wanted: str, profile: GattProfile) -> None:
        self.name = BLUETOOTH + wanted
        self._profile = profile
        self._client: bleak.BleakClient | None = None
        self._unread = bytearray()
        self._gone = False
        self._changed = threading.Condition()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="bluetooth", daemon=True)
        self._thread.start()
        try:
            self._wait(self._connect(wanted), _SCAN_S + _CONNECT_S)
        except BaseException as error:
            self.close()
            if isinstance(error, InputError) or not isinstance(error, Exception):
                raise
            # Each system's Bluetooth stack has errors of its own.
            raise LinkError(
                f"cannot connect to {self.name} ({str(error) or type(error).__name__}); check that Bluetooth is "
                "on (`bluetoothctl power on`) and that this user may use it (the group bluetooth)"
            ) from error

    @property
    def in_waiting(self) -> int:
        return len(self._unread)

    def read(self, size: int = 1) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._gone or len(self._unread) >= size, READ_TIMEOUT_S)
            if self._gone and size and not self._unread:
                raise OSError(errno.ENOTCONN, "the device has hung up")
            data = bytes(self._unread[:size])
            del self._unread[:size]
            return data

    def write(self, data: bytes) -> int:
        assert self._client
        try:
            self._wait(self._client.write_gatt_char(self._profile.control, data, response=False), _COMMAND_S)
        except Exception as error:
            raise OSError(errno.EIO, str(error)) from error
        return len(data)

    def close(self) -> None:
        if self._loop.is_closed():
            return
        if self._client:
            with contextlib.suppress(Exception):
                self._wait(self._client.disconnect(), _COMMAND_S)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _wait(self, job: Coroutine[Any, Any, None], timeout_s: float) -> None:
        asyncio.run_coroutine_threadsafe(asyncio.wait_for(job, timeout_s), self._loop).result()

    async def _connect(self, wanted: str) -> None:
        device = await self._find(wanted)
        self._client = bleak.BleakClient(device, disconnected_callback=self._hung_up)
        await self._client.connect()
        try:
            # The replies are of no use, but some firmware streams only to a client that listens for them.
            await self._client.start_notify(self._profile.control, lambda *_: None)
            for uuid, mark in self._profile.marks.items():
                await self._client.start_notify(uuid, functools.partial(self._notified, mark))
        except BleakCharacteristicNotFoundError as error:
            raise WrongAmplifier(
                f"{device.name} does not offer its EEG as a {self._profile.name_prefix} of the supported kinds "
                "does; read it through --port lsl:NAME or brainflow:BOARD"
            ) from error

    async def _find(self, wanted: str) -> Any:
        kind = self._profile.name_prefix
        seen = (await bleak.BleakScanner.discover(_SCAN_S, return_adv=True)).values()
        names = {device: advertised.local_name or device.name or "" for device, advertised in seen}
        of_kind = [device for device, name in names.items() if name.startswith(kind)]
        if wanted.lower() in ("", kind.lower()):
            fitting = of_kind
        else:
            fitting = [one for one in names if wanted.lower() in (names[one].lower(), one.address.lower())]
        if len(fitting) == 1:
            return fitting[0]
        in_reach = ", ".join(sorted(f"{names[device]!r} at {device.address}" for device in of_kind))
        if fitting:
            raise LinkError(
                f"several fit {self.name} ({in_reach}); choose one with --port ble:NAME or ble:ADDRESS"
            )
        raise PortMissing(
            f"found no {wanted or kind} over Bluetooth (in reach: {in_reach or 'none'}); "
            "switch it on, and close any app that is connected to it"
        )

    def _notified(self, mark: bytes, _: object, packet: bytearray) -> None:
        with self._changed:
            if len(packet) == self._profile.packet_bytes and len(self._unread) < _MOST_UNREAD_BYTES:
                self._unread += mark + packet
                self._changed.notify()

    def _hung_up(self, _: object) -> None:
        with self._changed:
            self._gone = True
            self._changed.notify()
