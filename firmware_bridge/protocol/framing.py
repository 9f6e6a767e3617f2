"""Finding frames in a stream of bytes that may start anywhere, lose bytes or carry noise.

These protocols have no checksum and no escaping, so a frame is believed on the evidence of its neighbours:

- A frame that follows the last one directly, with the next counter, is taken at once, unless its payload
  holds a sync byte. Then it may be a cut frame that another one overlaps, and what follows decides.
  So it does when the frame's end byte is not that of the frame before: it may be chance, in a torn frame.
- Any other frame needs the next frame to vouch for it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from firmware_bridge.protocol.frame_format import FrameFormat

_LONGEST_LOSS_TO_ZERO = 16  # frames; a longer jump to counter 0 is far more likely to be a restart


class Run(NamedTuple):
    """Whole frames with consecutive counters."""

    frames: bytes
    lost: int  # frames missing before it
    restarted: bool


class _Undecided(Exception):
    """The bytes up to `end` are needed for a verdict."""

    def __init__(self, end: int) -> None:
        self.end = end


class Framer:
    """Cuts bytes into runs of frames. Of several layouts, it takes the one whose spacing the stream shows."""

    def __init__(self, formats: Sequence[FrameFormat], banner: bytes = b"") -> None:
        self.frame_format = formats[0]
        self.skipped_bytes = 0
        self.pending = b""
        self._formats = formats
        self._banner = banner
        self._noise = b""
        self._banner_seen = False
        self._locked = False  # `pending` starts where the last frame ended
        self._expected: int | None = None
        self._last_end: int | None = None
        self._skipped_at_last_frame: int | None = None
        self._awaited = 0
        self._counters = bytes(range(self.frame_format.counter_wrap)) * 4

    def bytes_needed(self, frames: int) -> int:
        """The fewest further bytes that can complete `frames` frames."""
        return max(frames * self.frame_format.size - len(self.pending), self._awaited, 1)

    def feed(self, data: bytes, final: bool = False) -> list[Run]:
        """The runs that `data` completes. With `final`, take a waiting frame without its successor."""
        data = self.pending + data
        runs: list[Run] = []
        at = self._awaited = 0
        try:
            while at < len(data):
                if self._locked and (count := self._clean_frames(data, at)):
                    at = self._take(data, at, count, runs)
                elif self._believe(data, at, final):
                    at = self._take(data, at, 1, runs)
                elif final:
                    break
                else:
                    at = self._skip(data, at)
        except _Undecided as undecided:
            self._awaited = undecided.end - len(data)
        self.pending = data[at:]
        return runs

    def _clean_frames(self, data: bytes, at: int) -> int:
        """How many frames at `at` are beyond doubt. Slices of `bytes` beat numpy at these sizes."""
        frame_format = self.frame_format
        size = frame_format.size
        count = min((len(data) - at) // size, 3 * frame_format.counter_wrap)
        for offset, allowed in frame_format.marks:
            count -= len(data[at + offset : at + count * size : size].lstrip(allowed))
        if frame_format.counter_offset is not None and self._expected is not None:
            found = data[at + frame_format.counter_offset : at + count * size : size]
            wanted = self._counters[self._expected : self._expected + count]
            if found != wanted:
                count = next(index for index in range(count) if found[index] != wanted[index])
        end = at + count * size
        if count and (
            (not frame_format.unmistakable and data.find(frame_format.sync[:1], end - size + 1, end) >= 0)
            or (
                frame_format.has_end
                and data[end - 1] != (data[end - size - 1] if count > 1 else self._last_end)
            )
        ):
            return count - 1
        return count

    def _believe(self, data: bytes, at: int, final: bool) -> bool:
        if not self._locked:
            return self._lock(data, at, final)
        frame_format = self.frame_format
        if not self._frame_at(frame_format, data, at, final=False):
            return False
        after = at + frame_format.size
        jump = self._ahead(data, at, self._expected)
        if jump == 0 and frame_format.has_end and data[after - 1] != self._last_end:
            return (final and after == len(data)) or self._sync_at(data, after, final)
        if frame_format.unmistakable:
            return True
        if jump == 0:
            if (final and after == len(data)) or self._header_at(data, after, at, final):
                return True
            inner = [start for start in range(at + 1, after) if data[start] == frame_format.sync[0]]
            if final:
                return not any(self._header_at(data, start, at, final) for start in inner)
            return not any(self._pair_at(frame_format, data, start, final) for start in inner)
        if not self._frame_at(frame_format, data, after, final):
            return final and after == len(data)
        # A damaged counter jumps away and back, which a loss does not.
        return self._ahead(data, after, self._expected) > jump or self._pair_at(frame_format, data, at, final)

    def _lock(self, data: bytes, at: int, final: bool) -> bool:
        for frame_format in self._formats:
            if not self._frame_at(frame_format, data, at, final and len(self._formats) > 1):
                continue
            alone = final and at + frame_format.size == len(data) and self.skipped_bytes == 0
            if frame_format.unmistakable or alone or self._pair_at(frame_format, data, at, final):
                self.frame_format = frame_format
                return True
        return False

    def _frame_at(self, frame_format: FrameFormat, data: bytes, at: int, final: bool) -> bool:
        if at < len(data) and data[at] != frame_format.sync[0]:
            return False
        if at + frame_format.size <= len(data):
            return frame_format.fits(data, at)
        if final:
            return False
        raise _Undecided(at + frame_format.size)

    def _pair_at(self, frame_format: FrameFormat, data: bytes, at: int, final: bool) -> bool:
        after = at + frame_format.size
        if not (
            self._frame_at(frame_format, data, at, final) and self._frame_at(frame_format, data, after, final)
        ):
            return False
        return self._ahead(data, after, self._next_counter(data, at)) == 0

    def _sync_at(self, data: bytes, at: int, final: bool) -> bool:
        if at + len(self.frame_format.sync) > len(data) and not final:
            raise _Undecided(at + len(self.frame_format.sync))
        return data.startswith(self.frame_format.sync, at)

    def _header_at(self, data: bytes, at: int, previous: int, final: bool) -> bool:
        """Whether the successor of the frame at `previous` begins at `at`."""
        frame_format = self.frame_format
        end = at + max(len(frame_format.sync), (frame_format.counter_offset or 0) + 1)
        if end > len(data):
            if final:
                return False
            raise _Undecided(end)
        return data.startswith(frame_format.sync, at) and not self._ahead(
            data, at, self._next_counter(data, previous)
        )

    def _next_counter(self, data: bytes, at: int) -> int | None:
        offset = self.frame_format.counter_offset
        return None if offset is None else (data[at + offset] + 1) % self.frame_format.counter_wrap

    def _ahead(self, data: bytes, at: int, expected: int | None) -> int:
        """By how much the counter of the frame at `at` is past `expected`."""
        offset = self.frame_format.counter_offset
        if offset is None or expected is None:
            return 0
        return (data[at + offset] - expected) % self.frame_format.counter_wrap

    def _take(self, data: bytes, at: int, count: int, runs: list[Run]) -> int:
        frame_format = self.frame_format
        end = at + count * frame_format.size
        lost = self._ahead(data, at, self._expected)
        restarted = self._banner_seen or (
            lost > 0
            and (
                lost == frame_format.counter_wrap - 1  # the counter stands still
                or (lost > _LONGEST_LOSS_TO_ZERO and self._ahead(data, at, 0) == 0)
            )
        )
        if self._skipped_at_last_frame not in (None, self.skipped_bytes):
            skipped = math.ceil((self.skipped_bytes - (self._skipped_at_last_frame or 0)) / frame_format.size)
            if frame_format.counter_offset is None:
                lost = skipped
            elif skipped - lost >= 0.75 * frame_format.counter_wrap:  # enough noise to hide a whole cycle
                restarted = True
        self._skipped_at_last_frame = self.skipped_bytes
        if runs and self._locked and not lost and not restarted:
            runs[-1] = runs[-1]._replace(frames=runs[-1].frames + data[at:end])
        else:
            runs.append(Run(data[at:end], 0 if restarted else lost, restarted))
        self._formats, self._last_end = (frame_format,), data[end - 1]
        self._expected = self._next_counter(data, end - frame_format.size)
        self._locked, self._banner_seen = True, False
        return end

    def _skip(self, data: bytes, at: int) -> int:
        end = data.find(self.frame_format.sync[:1], at + 1)
        end = len(data) if end < 0 else end
        if self._banner and self._expected is not None:
            noise = self._noise + data[at:end]
            self._banner_seen |= self._banner in noise
            self._noise = noise[1 - len(self._banner) :]
        self.skipped_bytes += end - at
        self._locked = False
        return end
