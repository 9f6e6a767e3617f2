"""Where things lie in a frame of fixed size, and the conversion of whole runs of frames."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Words:
    """How one channel's value is written: an integer of 1 to 4 bytes."""

    size: int
    signed: bool
    big_endian: bool = True

    def read(self, data: bytes, offset: int, shape: tuple[int, ...], strides: tuple[int, ...]) -> np.ndarray:
        """The counts at `offset` and `strides` in `data`, without a loop or a copy of the frames."""
        kind = (">" if self.big_endian else "<") + ("i" if self.signed else "u")
        if self.size != 3:
            return np.ndarray(shape, f"{kind}{self.size}", data, offset, strides)
        # numpy has no 24-bit type, so read a neighbouring byte too and shift it out. That keeps the sign.
        if self.big_endian:
            return np.ndarray(shape, f"{kind}4", data + b"\0", offset, strides) >> 8
        return np.ndarray(shape, f"{kind}4", b"\0" + data, offset, strides) >> 8

    def write(self, counts: np.ndarray) -> np.ndarray:
        """(frames, channels) counts as (frames, channels, size) bytes."""
        shifts = 8 * np.arange(self.size)
        return (counts[..., None] >> (shifts[::-1] if self.big_endian else shifts)).astype(np.uint8)


@dataclass(frozen=True)
class Trigger:
    """An unsigned big-endian code in each frame. An event is a change to a code other than zero."""

    offset: int
    size: int = 1
    only_if: tuple[int, int] | None = None  # (offset, byte) that says that the frame carries a code


@dataclass(frozen=True)
class FrameFormat:
    """A frame: the sync bytes first, then fields at fixed offsets."""

    size: int
    sync: bytes
    channels: int
    data_offset: int
    words: Words
    counter_offset: int | None = None
    counter_wrap: int = 256
    checks: tuple[tuple[int, bytes], ...] = ()  # (offset, the values allowed there, the usual one first)
    trigger: Trigger | None = None

    @cached_property
    def marks(self) -> tuple[tuple[int, bytes], ...]:
        """Every byte that tells a frame from noise, with the values that it may have."""
        marks = [(offset, bytes([value])) for offset, value in enumerate(self.sync)] + list(self.checks)
        if self.counter_offset is not None and self.counter_wrap < 256:
            marks.append((self.counter_offset, bytes(range(self.counter_wrap))))
        return tuple(marks)

    @cached_property
    def unmistakable(self) -> bool:
        """Whether noise imitates the marks so rarely that a frame needs no neighbour to vouch for it."""
        return sum(math.log2(256 / len(allowed)) for _, allowed in self.marks) >= 48

    @cached_property
    def has_end(self) -> bool:
        return self.size - 1 in dict(self.checks)

    def fits(self, data: bytes, start: int) -> bool:
        return all(data[start + offset] in allowed for offset, allowed in self.marks)

    def pack(self, counts: np.ndarray, first: int, codes: np.ndarray | None = None) -> bytes:
        """Frames for (channels, frames) counts, numbered from `first`, with one trigger code each."""
        count = counts.shape[1]
        frames = np.zeros((count, self.size), np.uint8)
        for offset, allowed in self.marks:
            frames[:, offset] = allowed[0]
        width = self.channels * self.words.size
        frames[:, self.data_offset : self.data_offset + width] = self.words.write(counts.T).reshape(-1, width)
        if self.counter_offset is not None:
            frames[:, self.counter_offset] = (first + np.arange(count)) % self.counter_wrap
        if self.trigger and codes is not None:
            possible = dict(self.checks).get(self.trigger.offset, range(256**self.trigger.size))
            codes = np.where(codes <= possible[-1], codes, 0)
            field = slice(self.trigger.offset, self.trigger.offset + self.trigger.size)
            frames[:, field] = Words(self.trigger.size, signed=False).write(codes)
            if self.trigger.only_if:
                frames[codes != 0, self.trigger.only_if[0]] = self.trigger.only_if[1]
        return frames.tobytes()
