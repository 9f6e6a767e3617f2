"""The faults that the emulator can inject, and how they are written on the command line."""

import math
import re
from dataclasses import dataclass

import numpy as np

from firmware_bridge.amplifiers import Amplifier, SerialAmplifier
from firmware_bridge.support.electrodes import canonical
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import choose

# The wearer's EEG goes on during an outage, so its samples are lost.
OUTAGES = {
    "silent": "the port stays open but nothing is sent or answered",
    "unplug": "the port vanishes, then returns with a freshly started board",
    "absent": "the port is not there yet",
    "restart": "the board falls silent, then starts afresh",
    "failure": 'no data, and a Cyton\'s dongle answers "Failure"',
    "cycle": "a pause of exactly one counter cycle, whatever the duration",
    "drop": "frames are lost",
    "garbage": "random bytes take the place of the frames",
}
ARTEFACTS = {
    "flat": "a channel holds one value",
    "railed": "a channel sits at the upper rail",
    "mains": "a channel picks up 50 Hz",
    "muscle": "a channel picks up strong broadband noise",
}
FAULTS = OUTAGES | ARTEFACTS
_MAINS_UV = 2000.0  # amplitude, as on an electrode that has come loose
_MUSCLE_UV = 300.0  # root mean square
_LONGEST_S = 1e7
_SYNTAX = re.compile(r"(?P<kind>[^@+:]+)(@(?P<at>[\d.]+))?(\+(?P<duration>[\d.]+))?(:(?P<channel>.+))?")


@dataclass(frozen=True)
class Fault:
    """Times are seconds of the recording. An artefact with no channel strikes all of them."""

    kind: str
    at_s: float = 0.0
    duration_s: float = 3.0
    channel: str | None = None

    def __post_init__(self) -> None:
        choose(self.kind, FAULTS, "fault")
        if not (0 <= self.at_s < _LONGEST_S and 0 < self.duration_s < _LONGEST_S):
            raise InputError(
                f"the fault {self.kind} needs a time of 0 or more and a duration above 0, in seconds"
            )
        if self.channel and self.kind in OUTAGES:
            raise InputError(f"the fault {self.kind} strikes the whole link; leave out :{self.channel}")

    def check(self, amplifier: Amplifier, samples: float) -> None:
        """Refuse one that could not strike a recording of this length."""
        if self.span(amplifier).start >= samples:
            raise InputError(
                f"the fault {self.kind} at {self.at_s:g} s comes after the end of the recording, "
                f"at {samples / amplifier.rate_hz:g} s"
            )
        self.rows(amplifier)

    def span(self, amplifier: Amplifier) -> range:
        """The samples that it strikes."""
        start = round(self.at_s * amplifier.rate_hz)
        if self.kind != "cycle":
            return range(start, start + max(1, round(self.duration_s * amplifier.rate_hz)))
        if not isinstance(amplifier, SerialAmplifier) or amplifier.cycle_samples is None:
            raise InputError(f"{amplifier.name} has no counter, and so no cycle; use the fault silent")
        return range(start, start + amplifier.cycle_samples)

    def rows(self, amplifier: Amplifier) -> list[int]:
        if self.channel is None:
            return list(range(amplifier.channels))
        inputs = [name.upper() for name in amplifier.inputs]
        if (name := canonical(self.channel).upper()) not in inputs:
            choose(self.channel, amplifier.inputs, f"{amplifier.name} channel")
        return [inputs.index(name)]


def parse_fault(text: str) -> Fault:
    """`KIND[@SECONDS][+DURATION][:CHANNEL]`, as in `flat@20+5:Fp1`."""
    problem = f"cannot read the fault {text!r}; write KIND@SECONDS+DURATION[:CHANNEL], as in flat@20+5:Fp1"
    found = _SYNTAX.fullmatch(text.strip())
    if found is None:
        raise InputError(problem)
    try:
        at_s, duration_s = float(found["at"] or Fault.at_s), float(found["duration"] or Fault.duration_s)
    except ValueError:
        raise InputError(problem) from None
    return Fault(found["kind"].lower(), at_s, duration_s, found["channel"])


def spoil(
    samples_uv: np.ndarray, first: int, fault: Fault, amplifier: Amplifier, source_uv: np.ndarray
) -> None:
    """Put an artefact into (channels, samples) from sample `first` of `source_uv` on, however it is cut."""
    span = fault.span(amplifier)
    start, stop = max(span.start, first), min(span.stop, first + samples_uv.shape[1])
    if start >= stop:
        return
    for row in fault.rows(amplifier):
        stretch = samples_uv[row, start - first : stop - first]
        if fault.kind == "flat":
            stretch[:] = source_uv[row, span.start % source_uv.shape[1]]
        elif fault.kind == "railed":
            stretch[:] = amplifier.rails_uv[1]
        elif fault.kind == "mains":
            stretch += _MAINS_UV * np.sin(2 * np.pi * 50 * np.arange(start, stop) / amplifier.rate_hz)
        else:
            noise = np.random.PCG64([row, span.start])
            noise.advance(start - span.start)
            stretch += _MUSCLE_UV * math.sqrt(3) * np.random.Generator(noise).uniform(-1, 1, stop - start)
