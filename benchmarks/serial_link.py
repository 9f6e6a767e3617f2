"""The decoders against a frame-by-frame Python decoder, and what reading a port at true speed costs."""

import multiprocessing
import os
import resource
import time
import timeit
import tty
from functools import partial

import numpy as np

from firmware_bridge import amplifiers
from firmware_bridge.transport.link import Link

BLOCK_S = 0.25
LIVE_S = 10


def frame_by_frame(data: bytes, size: int, channels: int, scale: float) -> np.ndarray:
    rows, at = [], 0
    while at + size <= len(data):
        if data[at] != 0xA0 or data[at + size - 1] & 0xF0 != 0xC0:
            at += 1
            continue
        starts = range(at + 2, at + 2 + 3 * channels, 3)
        rows.append([int.from_bytes(data[start : start + 3], signed=True) for start in starts])
        at += size
    return np.array(rows).T * scale


def decode_all(amplifier: amplifiers.SerialAmplifier, blocks: list[bytes]) -> None:
    decoder = amplifier.decoder()
    for block in blocks:
        decoder.feed(block)


def best_cpu_s(work: partial) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=7))


def decoding() -> None:
    print("| amplifier | µs a block | frame by frame | ratio |\n|---|---|---|---|")
    for name in amplifiers.AMPLIFIERS:
        amplifier, count = amplifiers.get(name), 200
        hop = round(BLOCK_S * amplifier.rate_hz)
        data = amplifier.encode(np.random.default_rng(0).normal(0, 30, (amplifier.channels, count * hop)))
        size = round(hop * amplifier.bytes_per_sample)
        blocks = [data[start : start + size] for start in range(0, count * size, size)]
        ours, peer = best_cpu_s(partial(decode_all, amplifier, blocks)) / count, "|"
        if data[0] == 0xA0:
            frame_format = amplifier.formats[0]
            one = partial(
                frame_by_frame,
                size=frame_format.size,
                channels=frame_format.channels,
                scale=amplifier.uv_per_count,
            )
            theirs = best_cpu_s(partial(lambda one, blocks: list(map(one, blocks)), one, blocks)) / count
            peer = f"{theirs * 1e6:.0f} | {theirs / ours:.1f}"
        print(f"| {name} | {ours * 1e6:.0f} | {peer} |")


def send_frames(master: int, data: bytes, size: int, rate_hz: float, sent_at: "np.ndarray") -> None:
    start = time.monotonic()
    for index in range(len(sent_at)):
        time.sleep(max(0, start + index / rate_hz - time.monotonic()))
        sent_at[index] = time.monotonic()
        os.write(master, data[index * size : (index + 1) * size])


def reading() -> None:
    """A FreeEEG32, the busiest stream that needs no handshake, written frame by frame by another process."""
    amplifier = amplifiers.get("freeeeg32")
    hop, count = round(BLOCK_S * amplifier.rate_hz), round(LIVE_S * amplifier.rate_hz)
    data = amplifier.encode(np.random.default_rng(0).normal(0, 30, (amplifier.channels, count + 1)))
    master, slave = os.openpty()
    tty.setraw(slave)
    context = multiprocessing.get_context("fork")
    sent_at = context.RawArray("d", count + 1)
    arguments = (master, data, amplifier.formats[0].size, amplifier.rate_hz, sent_at)
    with Link(os.ttyname(slave), amplifier) as link:
        (sender := context.Process(target=send_frames, args=arguments)).start()
        cpu_s, wakes = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw
        got, delays_ms = 0, []
        for end in range(hop, count + 1, hop):
            while got < end:
                got += sum(chunk.samples_uv.shape[1] for chunk in link.read(end - got, timeout_s=1))
            delays_ms.append(1e3 * (time.monotonic() - sent_at[end - 1]))
        cpu_s, wakes = time.process_time() - cpu_s, resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw - wakes
        sender.join()
    print(
        f"\nfreeeeg32 at true speed: {100 * cpu_s / LIVE_S:.1f} % of a core, {wakes / LIVE_S:.0f} wake-ups a second, "
        f"{np.median(delays_ms):.1f} ms (at most {max(delays_ms):.1f}) from a block's last byte to its samples"
    )


if __name__ == "__main__":
    decoding()
    reading()
