"""Make one recording, from the checks on what was asked for to the word on how it went."""

import contextlib
import logging
from pathlib import Path

from edge.frontend import Limits
from edge.recorder.bdf import SignalInfo, check_destination
from edge.recorder.header import check_channels
from edge.recorder.markers import MarkedSource, MarkerStream
from edge.recorder.protocols import PROTOCOLS, Plan
from edge.recorder.session import Outcome, Recorder
from edge.recorder.wearer import Wearer
from edge.sources.connection import Connection
from edge.streaming.stopping import stop_requests
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import choose

log = logging.getLogger(__name__)

_NOTABLE_SHARE = 0.05


def record(
    out: Path,
    connection: Connection,
    protocol: str,
    plan: Plan,
    *,
    button: int | None = None,
    buzzer: int | None = None,
    markers: str | None = None,
    check: bool = True,
    reference: str = "",
    simulated: bool = False,
    limits: Limits | None = None,
) -> Outcome:
    """Raises KeyboardInterrupt if it is stopped before the recording starts."""
    check_destination(out)
    protocol = choose(protocol, PROTOCOLS, "--protocol")
    amplifier = connection.describe()
    signal = SignalInfo.of(amplifier, simulated, reference)
    check_channels(signal.channels)
    script = PROTOCOLS[protocol](plan, amplifier.rate_hz)
    wearer = Wearer(button, buzzer)
    if protocol == "reaction" and not wearer.can_press:
        raise InputError("nobody could answer the probe: run this in a terminal, or give --button PIN")
    if connection.port is None:
        raise InputError("say where the amplifier is with --port; `icaedge ports` lists the ports")
    if not amplifier.positions:
        log.warning("the channels will be named CH1, CH2, ...; give their electrodes with --wiring")

    with stop_requests("SIGINT", "SIGHUP") as stopped, wearer, contextlib.ExitStack() as opened:
        listening = opened.enter_context(contextlib.closing(MarkerStream(markers))) if markers else None
        source = opened.enter_context(connection.open(amplifier))
        recorder = Recorder(
            MarkedSource(source, listening) if listening else source, signal, wearer, stopped, limits
        )
        if check:
            recorder.wait_for_contact()
        if stopped():
            raise KeyboardInterrupt
        wearer.cue(f"Recording to {out}; Ctrl-C ends it")
        outcome = recorder.record(out, script)
        wearer.cue("Done", sound=True)
    _report(outcome)
    return outcome


def _report(outcome: Outcome) -> None:
    if not outcome.seconds:
        raise InputError(f"nothing was recorded: {outcome.problem or 'stopped before the first sample'}")
    log.info(
        "%.1f s recorded; %d samples lost, %d breaks", outcome.seconds, outcome.lost_samples, outcome.breaks
    )
    if poor := [
        f"{name} {share:.0%}" for name, share in outcome.bad_share.items() if share >= _NOTABLE_SHARE
    ]:
        log.warning("share of the time with bad signal: %s", ", ".join(poor))
    if outcome.no_head:
        log.warning("much of this recording is not fit to train on: %s", outcome.no_head)
    if outcome.clipped:
        log.warning("%d values were beyond the file's range; a .bdf file holds them all", outcome.clipped)
