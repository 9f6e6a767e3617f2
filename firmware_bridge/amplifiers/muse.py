"""Muse 2 and Muse S: four electrodes at 256 Hz, each notifying twelve samples at a time over Bluetooth LE.

The notifications are read as one stream of bytes, each behind a mark that names its electrode. A replay sends
that same stream through a pseudo-terminal, so it needs no radio.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from firmware_bridge.amplifiers.base import Firmware, SerialAmplifier
from firmware_bridge.protocol.decoding import Chunk, Decoder
from firmware_bridge.transport.port import BLUETOOTH, GattProfile, Port

_UUID = "273e{:04x}-4c4d-454d-96be-f03bac821358"
_ELECTRODES = ("TP9", "AF7", "AF8", "TP10")
_SYNC = b"Mu"
_SAMPLES, _PACKET_BYTES = 12, 20
_RECORD_BYTES = len(_SYNC) + 1 + _PACKET_BYTES
_WRAP = 2**16
_ZERO = 2048
_LONGEST_LOSS = 1280  # packets, or a minute; a link does not outlive a longer one
_MOST_INCOMPLETE = 64  # counters for which some electrode's packet is still awaited
PROFILE = GattProfile(
    name_prefix="Muse",
    control=_UUID.format(1),
    marks={_UUID.format(3 + row): _SYNC + bytes([row]) for row in range(len(_ELECTRODES))},
    packet_bytes=_PACKET_BYTES,
)


def muse() -> SerialAmplifier:
    return Muse(
        name="muse",
        rate_hz=256.0,
        channels=len(_ELECTRODES),
        baud=115200,  # of a replay
        uv_per_count=125 / 256,
        count_range=(0, 2 * _ZERO - 1),
        zero_count=_ZERO,
        wiring=_ELECTRODES,
    )


def _command(text: bytes) -> bytes:
    return bytes([len(text) + 1]) + text + b"\n"


@dataclass(frozen=True, kw_only=True)
class Muse(SerialAmplifier):
    upkeep_s: ClassVar[float] = 10.0

    @property
    def bytes_per_sample(self) -> float:
        return self.channels * _RECORD_BYTES / _SAMPLES

    @property
    def cycle_samples(self) -> int:
        return _WRAP * _SAMPLES

    def connect(self, port: str) -> Port:
        if not port.startswith(BLUETOOTH):
            return super().connect(port)
        from firmware_bridge.transport.bluetooth import GattPort

        return GattPort(port.removeprefix(BLUETOOTH), PROFILE)

    def decoder(self) -> Decoder:
        return _PacketJoiner(self.signed_uv_per_count)

    def firmware(self) -> Firmware:
        return _MuseFirmware(self)

    def start(self, port: Port) -> None:
        for text in (
            b"h",
            b"v1",
            b"p21",
            b"d",
        ):  # the preset leaves the pulse sensor off, which spares the link
            port.write(_command(text))

    def upkeep(self, decoder: Decoder) -> bytes:
        return _command(b"k")  # without it, a Muse hangs up after some minutes

    def stop(self, port: Port) -> None:
        port.write(_command(b"h"))


class _PacketJoiner:
    """Joins the electrodes' packets by their counter. Twelve samples are lost with any one of the four."""

    def __init__(self, uv_per_count: float) -> None:
        self.skipped_bytes = 0
        self._uv_per_count = uv_per_count
        self._pending = b""
        self._incomplete: dict[int, dict[int, bytes]] = {}  # counter -> row -> samples, oldest first
        self._expected: int | None = None

    @property
    def pending_bytes(self) -> int:
        return len(self._pending)

    def bytes_needed(self, samples: int) -> int:
        held = sum(map(len, self._incomplete.values()))
        records = -(-samples // _SAMPLES) * len(_ELECTRODES) - held
        return max(1, records * _RECORD_BYTES - len(self._pending))

    def flush(self) -> list[Chunk]:
        return []

    def feed(self, data: bytes) -> list[Chunk]:
        data, at = self._pending + data, 0
        runs: list[tuple[int, list[bytes]]] = []  # (packets missing before it, its packets)
        while at + _RECORD_BYTES <= len(data):
            row, packet = data[at + len(_SYNC)], data[at + len(_SYNC) + 1 : at + _RECORD_BYTES]
            if data.startswith(_SYNC, at) and row < len(_ELECTRODES):
                self._join(int.from_bytes(packet[:2]), row, packet[2:], runs)
                at += _RECORD_BYTES
            else:
                self.skipped_bytes += 1
                at += 1
        self._pending = data[at:]
        return [self._chunk(missing, b"".join(packets)) for missing, packets in runs]

    def _join(self, counter: int, row: int, samples: bytes, runs: list[tuple[int, list[bytes]]]) -> None:
        rows = self._incomplete.setdefault(counter, {})
        rows[row] = samples
        if len(rows) < len(_ELECTRODES):
            if len(self._incomplete) > _MOST_INCOMPLETE:
                del self._incomplete[next(iter(self._incomplete))]
            return
        # Each electrode's packets keep their order, so an older counter can no longer be completed.
        self._incomplete = {
            later: rows
            for later, rows in self._incomplete.items()
            if 0 < (later - counter) % _WRAP <= _MOST_INCOMPLETE
        }
        missing = 0 if self._expected is None else (counter - self._expected) % _WRAP
        if missing or not runs:
            runs.append((missing, []))
        runs[-1][1].extend(rows[row] for row in sorted(rows))
        self._expected = counter + 1

    def _chunk(self, missing: int, packets: bytes) -> Chunk:
        a, b, c = np.frombuffer(packets, np.uint8).reshape(-1, 3).T.astype(np.int64)
        counts = np.stack([a << 4 | b >> 4, (b & 15) << 8 | c], axis=1).reshape(
            -1, len(_ELECTRODES), _SAMPLES
        )
        restarted = missing > _LONGEST_LOSS
        samples_uv = (np.hstack(list(counts)) - _ZERO) * self._uv_per_count
        return Chunk(samples_uv, 0 if restarted else missing * _SAMPLES, restarted)


class _MuseFirmware(Firmware):
    def __init__(self, amplifier: SerialAmplifier) -> None:
        super().__init__(amplifier)
        self.power_on()

    def power_on(self) -> bytes:
        self.streaming, self._heard = False, b""
        self._unsent = np.empty((len(_ELECTRODES), 0), np.int64)
        return super().power_on()

    def hear(self, commands: bytes) -> bytes:
        *lines, self._heard = (self._heard[-8:] + commands).split(b"\n")
        for line in lines:
            if line + b"\n" in (_command(b"d"), _command(b"h")):
                self.streaming = line.endswith(b"d")
        return b""

    def send(self, counts: np.ndarray, codes: np.ndarray | None = None) -> bytes:
        counts = np.hstack([self._unsent, counts])
        packets = counts.shape[1] // _SAMPLES
        self._unsent = counts[:, packets * _SAMPLES :]
        pairs = counts[:, : packets * _SAMPLES].reshape(len(_ELECTRODES), packets, _SAMPLES // 2, 2)
        first, second = pairs[..., 0], pairs[..., 1]
        packed = np.stack([first >> 4, first << 4 | second >> 8, second], axis=-1).astype(np.uint8)
        records = [
            mark + ((self.sent + index) % _WRAP).to_bytes(2) + packed[row, index].tobytes()
            for index in range(packets)
            for row, mark in enumerate(PROFILE.marks.values())
        ]
        self.sent += packets
        return b"".join(records)
