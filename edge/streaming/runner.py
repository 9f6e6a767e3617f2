"""A source joined to one stream or several: decisions on one time line, with or without signal."""

import dataclasses
import time
from collections import deque
from collections.abc import Callable, Sequence

from edge.frontend import Counts
from edge.sources.base import Source
from edge.sources.channel_map import ChannelMap
from edge.streaming.decision import NO_SIGNAL, WARMING_UP, Decision, joined
from edge.streaming.stream import Stream
from firmware_bridge.protocol.decoding import Chunk

SILENCE_S = 1.0  # a radio's hiccup is shorter
_REPEAT_S = 0.2  # so each empty read gives a line


class _Lane:
    """A stream that joined the time line at `start_s`, and its decisions that no line has used yet."""

    def __init__(self, stream: Stream, source: Source, start_s: float) -> None:
        self.stream, self.start_s = stream, start_s
        self.channel_map = ChannelMap(stream.card, source.amplifier)
        self._held: list[Chunk] = []
        self._due: deque[Decision] = deque()
        self._latest = Decision(start_s, WARMING_UP)

    def receive(self, chunk: Chunk) -> None:
        """Note the chunk's losses, and hold its samples for `push`."""
        self._held = self.channel_map.convert(chunk)
        for converted in self._held:
            if converted.lost:
                self.stream.gap(converted.lost)

    def push(self) -> list[Decision]:
        fresh = [one for chunk in self._held for one in self.stream.push(chunk.samples_uv)]
        return [dataclasses.replace(one, t=one.t + self.start_s) for one in fresh] if self.start_s else fresh

    def follow(self) -> None:
        self._due += self.push()

    def at(self, t: float) -> Decision:
        """The last decision up to `t`, unless that is too old to speak for the present."""
        while self._due and self._due[0].t <= t + 1e-9:
            self._latest = self._due.popleft()
        stale = t - self._latest.t > 2 * self.stream.card.hop / self.stream.rate_hz
        return Decision(t, WARMING_UP) if stale else self._latest


class Runner:
    """Call `turn` in a loop. `t` follows the samples while they come, and `clock` while they do not.

    There is one line for each decision of the first stream. With several, `models` holds each one's latest.
    """

    def __init__(
        self, source: Source, streams: Sequence[Stream], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.source = source
        self.chunks: list[Chunk] = []  # what the last turn read
        self._lanes = [_Lane(stream, source, 0.0) for stream in streams]
        self._clock = clock
        self._heard_at = clock()
        self._said_t = 0.0
        self._in_outage = False
        self._earlier = Counts()

    @property
    def streams(self) -> list[Stream]:
        return [lane.stream for lane in self._lanes]

    @property
    def counts(self) -> Counts:
        """Totals over every model that has run in the first place."""
        return _added(self._earlier, self._lanes[0].stream.counts)

    @property
    def _t(self) -> float:
        return self._lanes[0].start_s + self._lanes[0].stream.t

    def switch(self, streams: Sequence[Stream]) -> None:
        """Go on with these. One that was running runs on, and a new one warms up from here."""
        t, kept = self._t, {id(lane.stream): lane for lane in self._lanes}
        if streams[0] is not self._lanes[0].stream:
            if self._lanes[0].stream not in streams:
                self._lanes[0].stream.gap()
            self._earlier = _added(self.counts, streams[0].counts, -1)
        self._lanes = [kept.get(id(stream)) or _Lane(stream, self.source, t) for stream in streams]

    def turn(self) -> list[Decision]:
        """Wait for the next block, but no longer than half a second."""
        first, *others = self._lanes
        missing = max(first.stream.card.hop - first.stream.counts.waiting, 1)
        self.chunks = self.source.read(first.channel_map.inputs_for(missing))
        now = self._clock()
        if not self.chunks:
            return [] if self.source.ended else self._silence(now - self._heard_at)
        decisions: list[Decision] = []
        for chunk in self.chunks:
            ended_t = self._t
            for lane in self._lanes:
                lane.receive(chunk)
            if chunk.lost or chunk.restarted or self._in_outage:
                decisions += self._gap(chunk, ended_t, now - self._heard_at)
            self._heard_at = now
            for lane in others:
                lane.follow()
            for decision in first.push():
                self._said_t = decision.t
                decisions.append(self._line([decision, *(lane.at(decision.t) for lane in others)]))
        return decisions

    def _line(self, decisions: list[Decision]) -> Decision:
        if len(decisions) == 1:
            return decisions[0]
        return joined({lane.stream.name: one for lane, one in zip(self._lanes, decisions, strict=True)})

    def _no_signal(self, t: float, reason: str) -> list[Decision]:
        self._said_t = t
        return [self._line([Decision(t, NO_SIGNAL, reason=reason)] * len(self._lanes))]

    def _silence(self, silent_s: float) -> list[Decision]:
        t = self._t + silent_s
        if silent_s < SILENCE_S or t < self._said_t + _REPEAT_S:
            return []
        self._in_outage = True
        reason = f"no data for {silent_s:.1f} s on {self.source.name}"
        return self._no_signal(t, f"{reason}: {self.source.problem}" if self.source.problem else reason)

    def _gap(self, chunk: Chunk, resumes_t: float, silent_s: float) -> list[Decision]:
        if chunk.restarted or self._in_outage:
            if chunk.restarted and self.source.live:  # no counter spans this gap, so the clock measures it
                resumes_t += silent_s - chunk.samples_uv.shape[1] / self.source.amplifier.rate_hz
            behind_s = max(max(resumes_t, self._said_t) - self._t, 0)
            for stream in self.streams:
                stream.gap()
                stream.gap(round(behind_s * stream.rate_hz))
        self._in_outage = False
        if (unheard_s := self._t - self._said_t) < SILENCE_S:
            return []
        # Either one long gap, or so many that no block is ever completed.
        return self._no_signal(self._t, f"no unbroken data for {unheard_s:.1f} s on {self.source.name}")

    def summary(self) -> str:
        counts = self.counts
        return (
            f"{counts.received} samples received, {counts.lost} lost ({counts.bridged} of them bridged), "
            f"{counts.rejected} left out as bad signal"
        )


def _added(counts: Counts, more: Counts, times: int = 1) -> Counts:
    return Counts(*(a + times * b for a, b in zip(vars(counts).values(), vars(more).values(), strict=True)))
