"""A capture of an amplifier's bytes as a source."""

from pathlib import Path

from edge.sources.base import Source
from firmware_bridge.amplifiers import SerialAmplifier
from firmware_bridge.protocol.decoding import Chunk
from firmware_bridge.support.errors import InputError

_CAPTURE_READ_BYTES = 1 << 14
_MOST_FRAMELESS_BYTES = 1 << 22  # minutes of signal; a device such as /dev/zero would never end


class CaptureSource(Source):
    """A file of the bytes that an amplifier sent, read as fast as it is asked for."""

    live = False
    problem: str | None = None

    def __init__(self, path: Path | str, amplifier: SerialAmplifier) -> None:
        self.amplifier, self.name = amplifier, str(path)
        self.ended = False
        self._decoder = amplifier.decoder()
        self._decoded = False
        try:
            self._file = open(path, "rb", buffering=0)  # noqa: SIM115  (closed by `close`)
        except OSError as error:
            raise InputError(f"cannot read the capture {path}: {error.strerror}") from error

    def read(self, samples: int = 1) -> list[Chunk]:
        for _ in range(_MOST_FRAMELESS_BYTES // _CAPTURE_READ_BYTES):
            if self.ended:
                break
            data = self._file.read(_CAPTURE_READ_BYTES)
            self.ended = not data
            if chunks := self._decoder.feed(data) if data else self._decoder.flush():
                self._decoded = True
                return chunks
        if not self._decoded:
            raise InputError(
                f"{self.name} holds no {self.amplifier.name} frames; check --device. A capture is raw serial "
                "bytes: to run a recording such as an EDF file, use `icaedge replay` or `icaedge evaluate`"
            )
        if not self.ended:
            raise InputError(
                f"{self.name} goes on for {_MOST_FRAMELESS_BYTES >> 20} MiB without a {self.amplifier.name} "
                "frame; cut the capture there"
            )
        return []

    def close(self) -> None:
        self._file.close()
