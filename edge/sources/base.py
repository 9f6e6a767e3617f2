"""What a source of samples is."""

from typing import Protocol, Self

from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.protocol.decoding import Chunk


class Source(Protocol):
    amplifier: Amplifier
    name: str
    live: bool  # samples come as they are taken, so the clock can measure a gap
    ended: bool  # no more samples will ever come
    problem: str | None  # why none come now, if that is known

    def read(self, samples: int = 1) -> list[Chunk]:
        """About `samples` more samples; fewer, or none, after half a second at most."""

    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
