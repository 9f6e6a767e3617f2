"""Hours of signal, sped up, through a pseudo-terminal and the whole monitor, with random faults.

Each sample carries its own number in the lowest bits of five channels, so every gap that the monitor declares is
checked against the true one. Exits 1 if memory grows by more than 5 MB, a sample is unaccounted for, or the
monitor does not recover.
"""

import argparse
import contextlib
import logging
import os
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import gpiozero
import numpy as np
import psutil

from benchmarks import cabin
from benchmarks.cabin import DAISY
from edge.monitor import Monitor
from firmware_bridge.emulator import Emulator, Fault
from firmware_bridge.emulator.faults import ARTEFACTS, OUTAGES

SPEED = 200
SPACING_S = 120
LONG_OUTAGE_S = 3.0 * SPEED  # three seconds on the clock, so that the monitor gives the link up
GROWTH_MB = 5
LENGTH = 585 * DAISY.cycle_samples  # ten minutes, played in a loop
SHIFTS = 4 * np.arange(5)[:, None]  # four bits a channel are a third of a microvolt


def numbered(samples_uv):
    counts = DAISY.counts(samples_uv[:, :LENGTH])
    counts[: len(SHIFTS)] += (np.arange(LENGTH) >> SHIFTS & 15) - (counts[: len(SHIFTS)] & 15)
    return counts * DAISY.uv_per_count


class Audit:
    """Sorts the breaks in the samples' own numbers by what the monitor was told of them."""

    def __init__(self):
        self.gaps, self.samples, self._next = Counter(), 0, 0

    def add(self, chunk):
        numbers = ((DAISY.counts(chunk.samples_uv[: len(SHIFTS)]) & 15) << SHIFTS).sum(axis=0)
        missing = (np.diff(numbers, prepend=self._next - 1) - 1) % LENGTH
        self.samples, self._next = self.samples + len(numbers), numbers[-1] + 1
        if chunk.restarted:
            self.gaps["at a restart, measured by the clock"] += 1
            missing[0] = 0
        elif chunk.lost:
            missing[0] -= chunk.lost
            self.gaps["counted exactly"] += int(missing[0] == 0)
        for uncounted in missing[missing != 0]:
            if uncounted % DAISY.cycle_samples:
                print(f"{uncounted} samples too few are counted near sample {self.samples}", file=sys.stderr)
                self.gaps["unexplained"] += 1
            else:
                self.gaps["out by whole counter cycles, which the speed hides from the clock"] += 1


def random_faults(hours, seed):
    """One fault about every two minutes of signal, four long outages on top, and the time they end."""
    rolls = random.Random(seed)
    kinds = [rolls.choice([*ARTEFACTS, *OUTAGES]) for _ in range(round(hours * 3600 / SPACING_S))]
    plan = [(kind, rolls.choice((0.016, 0.3, 3.0, 20.0))) for kind in kinds]
    for kind in ("silent", "unplug", "failure", "garbage"):
        plan.insert(rolls.randrange(len(plan)), (kind, LONG_OUTAGE_S))
    faults, at_s = [], 0.0
    for kind, duration_s in plan:
        at_s += rolls.uniform(0.5, 1.5) * SPACING_S
        faults.append(
            Fault(
                kind,
                at_s,
                duration_s,
                rolls.choice(DAISY.positions[len(SHIFTS) :]) if kind in ARTEFACTS else None,
            )
        )
        at_s += duration_s
    return faults, max(at_s + SPACING_S, hours * 3600 + 4 * LONG_OUTAGE_S)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--model", type=Path, help="one for the Cyton with Daisy; by default one is trained")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    faults, end_s = random_faults(options.hours, options.seed)
    audit = Audit()
    states, alarms, memory_mb, process = Counter(), Counter(), [], psutil.Process()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        model = options.model or cabin.trained_model(folder)
        end = Fault("unplug", end_s, 9e6)
        board = Emulator(
            DAISY, numbered(cabin.drive_uv(9, 10)), speed=SPEED, faults=[*faults, end], loop=True
        )
        config, _ = stack.enter_context(cabin.every_output(folder, model, stack.enter_context(board).port))
        stack.enter_context(contextlib.redirect_stdout(stack.enter_context(open(os.devnull, "w"))))
        monitor = stack.enter_context(contextlib.closing(Monitor(config)))
        stack.enter_context(cabin.browser(monitor.outputs["page"].url))
        played, started, last_state = end.span(DAISY).start, time.monotonic(), None
        while board.position <= played or monitor.runner.chunks:
            for report in monitor.turn():
                last_state = report.decision.state
                states[last_state] += 1
                alarms[report.alarm] += 1
                if states.total() % 1000 == 0:
                    gpiozero.Device.pin_factory.pin(cabin.BUZZER).clear_states()  # the mock's own history
                    memory_mb.append(process.memory_info().rss / 1e6)
            for chunk in monitor.runner.chunks:
                audit.add(chunk)
        counts, problems = monitor.runner.counts, dict(monitor.controls.problems)

    unaccounted = (
        counts.received + counts.lost - counts.used - counts.rejected - counts.skipped - counts.waiting
    )
    settled_mb = memory_mb[len(memory_mb) // 20 :]
    growth_mb = max(settled_mb) - settled_mb[0]
    print(f"{end_s / 3600:.1f} h of signal in {time.monotonic() - started:.0f} s, with {len(faults)} faults")
    print(f"states {dict(states)}\nalarms {dict(alarms)}\nfailing outputs at the end: {problems or 'none'}")
    print(f"gaps {dict(audit.gaps)}")
    print(f"monitor: {counts}, {unaccounted} unaccounted for")
    print(f"memory grew by {growth_mb:.1f} MB after the first twentieth of the run")
    accounted = not unaccounted and audit.samples == counts.received and not audit.gaps["unexplained"]
    sys.exit(0 if accounted and growth_mb <= GROWTH_MB and last_state == "ok" else 1)


if __name__ == "__main__":
    main()
