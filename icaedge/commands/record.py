"""`icaedge record`"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from firmware_bridge.support.errors import InputError
from icaedge.options.device import choose_amplifier, device_options, port_option

if TYPE_CHECKING:
    from edge.recorder.session import Outcome

log = logging.getLogger(__name__)

_NOTABLE_SHARE = 0.05


@click.command()
@click.argument("out", type=click.Path(path_type=Path))
@port_option
@device_options
@click.option(
    "--protocol", metavar="NAME", default="free", help="free (the default), eyes, tasks or reaction."
)
@click.option(
    "--classes", metavar="A,B,...", help="The tasks to cue; with free, one label for the whole file."
)
@click.option("--seconds", type=float, help="How long to record.")
@click.option("--block", type=float, help="Seconds that each cue lasts.  [default: eyes 20, tasks 6]")
@click.option("--button", type=int, metavar="PIN", help="BCM pin of a button to ground, beside the keys.")
@click.option("--buzzer", type=int, metavar="PIN", help="BCM pin of a buzzer, beside the terminal's bell.")
@click.option("--no-check", is_flag=True, help="Start at once, without waiting for good contact.")
@click.option("--reference", metavar="NAME", default="", help="Where the reference electrode is, such as A1.")
@click.option("--simulated", is_flag=True, help="Mark the file as simulated EEG, when replaying such.")
@click.option("--seed", type=int, help="Fix the order of the tasks and the times of the probes.")
def command(
    out: Path,
    port: str | None,
    device: str | None,
    wiring: str | None,
    settings: tuple[str, ...],
    protocol: str,
    classes: str | None,
    seconds: float | None,
    block: float | None,
    button: int | None,
    buzzer: int | None,
    no_check: bool,
    reference: str,
    simulated: bool,
    seed: int | None,
) -> None:
    """Record an amplifier to a file that `train` can label by itself.

    OUT ends in .bdf (24 bits) or .edf (16 bits), and is never overwritten. Ctrl-C ends the recording
    and keeps it.

    \b
    free      no cues; until Ctrl-C
    eyes      eyes open and closed in turn; 12 blocks
    tasks     the --classes in shuffled rounds; 20 rounds
    reaction  a beep every 5 to 10 s, answered by a key or the button;
              until Ctrl-C. For a simulator, never for the road.
    """
    from edge.recorder.bdf import SignalInfo, check_destination
    from edge.recorder.header import check_channels
    from edge.recorder.protocols import PROTOCOLS, Plan
    from edge.recorder.session import Recorder
    from edge.recorder.wearer import Wearer
    from edge.sources.serial import PortSource
    from edge.streaming.stopping import stop_requests
    from firmware_bridge.support.settings import choose

    check_destination(out)
    amplifier = choose_amplifier(device, wiring, settings)
    signal = SignalInfo.of(amplifier, simulated, reference)
    check_channels(signal.channels)
    names = () if classes is None else tuple(name.strip() for name in classes.split(","))
    protocol = choose(protocol, PROTOCOLS, "--protocol")
    script = PROTOCOLS[protocol](Plan(seconds, names, block, seed), amplifier.rate_hz)
    wearer = Wearer(button, buzzer)
    if protocol == "reaction" and not wearer.can_press:
        raise InputError("nobody could answer the probe: run this in a terminal, or give --button PIN")
    if port is None:
        raise InputError("say where the amplifier is with --port; `icaedge ports` lists the ports")
    if not amplifier.positions:
        log.warning("the channels will be named CH1, CH2, ...; give their electrodes with --wiring")

    with stop_requests("SIGINT", "SIGHUP") as stopped, wearer, PortSource(port, amplifier) as source:
        recorder = Recorder(source, signal, wearer, stopped)
        if not no_check:
            recorder.wait_for_contact()
        if stopped():
            raise click.Abort
        wearer.cue(f"Recording to {out}; Ctrl-C ends it")
        outcome = recorder.record(out, script)
        wearer.cue("Done", sound=True)
    _report(out, outcome)


def _report(out: Path, outcome: "Outcome") -> None:
    if not outcome.seconds:
        raise InputError(f"nothing was recorded: {outcome.problem or 'stopped before the first sample'}")
    log.info(
        "%.1f s recorded; %d samples lost, %d breaks", outcome.seconds, outcome.lost_samples, outcome.breaks
    )
    if poor := [
        f"{name} {share:.0%}" for name, share in outcome.bad_share.items() if share >= _NOTABLE_SHARE
    ]:
        log.warning("share of the time with bad signal: %s", ", ".join(poor))
    if outcome.clipped:
        log.warning("%d values were beyond the file's range; a .bdf file holds them all", outcome.clipped)
    click.echo(out)
    if outcome.problem:
        raise click.ClickException(f"the recording ended early, and is kept: {outcome.problem}")
