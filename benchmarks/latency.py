"""From the last byte of a block to the buzzer's pin, at true speed on a pseudo-terminal, with every output on.

Another process plays a Cyton with Daisy and notes when it writes each sample. The alarm level is made to flip
with every decision, so that each one moves the (mock) pin. Exits 1 if a 99th percentile reaches 20 ms.
"""

import argparse
import contextlib
import logging
import multiprocessing
import os
import select
import sys
import tempfile
import time
import tty
from pathlib import Path

import gpiozero
import numpy as np

from benchmarks import cabin
from benchmarks.cabin import DAISY
from edge.monitor import Monitor
from edge.monitor.alarm import NONE, WARNING, AlarmPolicy

TARGET_MS = 20
CASES = ("all outputs working", "broker, browsers and standard output stalled", "standard output closed")


class Flipping(AlarmPolicy):
    _flipped = False

    def follow(self, decision, alarm_classes):
        self._flipped = not self._flipped

    @property
    def level(self):
        return WARNING if self._flipped else NONE


def play(counts, parent):
    master, slave = os.openpty()
    tty.setraw(slave)
    parent.send(os.ttyname(slave))
    firmware, written_at = DAISY.firmware(), []
    while not firmware.streaming:
        os.write(master, firmware.hear(os.read(master, 64)))
    start = time.monotonic()
    for index in range(counts.shape[1]):
        frames = firmware.send(counts[:, index : index + 1])
        if select.select([master], [], [], max(start + index / DAISY.rate_hz - time.monotonic(), 0))[0]:
            break  # told to stop
        written_at.append(time.monotonic())
        os.write(master, frames)
    parent.send(written_at)


@contextlib.contextmanager
def standard_output(case):
    with open(os.devnull, "w") if case == CASES[0] else contextlib.nullcontext() as stream:
        if stream is None:
            reader, writer = os.pipe()
            os.set_blocking(writer, False)
            os.write(writer, bytes(1 << 20))  # fills the pipe
            os.set_blocking(writer, True)
            if case == CASES[2]:
                os.close(reader)
            stream = os.fdopen(writer, "w", closefd=False)
        with contextlib.redirect_stdout(stream):
            yield


def delays_ms(case, folder, model, counts, seconds):
    ours, theirs = multiprocessing.Pipe()
    player = multiprocessing.get_context("spawn").Process(target=play, args=(counts, theirs), daemon=True)
    player.start()
    with contextlib.ExitStack() as stack:
        config, broker = stack.enter_context(cabin.every_output(folder, model, ours.recv()))
        stack.enter_context(standard_output(case))
        monitor = stack.enter_context(contextlib.closing(Monitor(config)))
        monitor.panel.policies = {name: Flipping() for name in monitor.panel.policies}
        stack.enter_context(cabin.browser(monitor.outputs["page"].url, stalled=8 if case == CASES[1] else 0))
        if case == CASES[1]:
            cabin.freeze(broker)
        pin, moves, decisions = gpiozero.Device.pin_factory.pin(cabin.BUZZER), [], []
        set_state = pin._set_state
        pin._set_state = lambda value: (moves.append((time.monotonic(), bool(value))), set_state(value))
        while not decisions or decisions[-1][0] < seconds:
            decisions += [(report.decision.t, report.alarm == WARNING) for report in monitor.turn()]
        assert not monitor.runner.counts.lost, "the machine is too busy: the port fell silent"
    del pin._set_state
    written_at = ours.recv()
    player.join()
    delays = []
    for t, on in decisions[:-1]:
        last_byte_at = written_at[round(t * DAISY.rate_hz) - 1]
        delays.append(
            1e3 * (next(at for at, value in moves if at > last_byte_at and value == on) - last_byte_at)
        )
    return np.array(delays)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="for each case")
    parser.add_argument("--model", type=Path, help="one for the Cyton with Daisy; by default one is trained")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    counts, worst = DAISY.counts(cabin.drive_uv(9, options.seconds / 60 + 0.5)), 0.0
    with tempfile.TemporaryDirectory() as folder:
        model = options.model or cabin.trained_model(Path(folder))
        print("| case | blocks | median | 99th percentile |\n|---|---|---|---|")
        for case in CASES:
            delays = delays_ms(case, Path(folder), model, counts, options.seconds)
            median, high = np.percentile(delays, (50, 99))
            print(f"| {case} | {len(delays)} | {median:.1f} ms | {high:.1f} ms |", flush=True)
            worst = max(worst, high)
    sys.exit(int(worst >= TARGET_MS))


if __name__ == "__main__":
    main()
