"""`icaedge deploy`"""

import json
from pathlib import Path

import click

from edge.deploy import DEFAULT_CONFIG, DEFAULT_FOLDER


@click.command()
@click.argument("arguments", nargs=-1, metavar="[MODEL...] USER@HOST")
@click.option("--rollback", is_flag=True, help="Go back to the previous deployment; give no MODEL.")
@click.option(
    "--wheels",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Also install the runtime, offline, from the wheels in this folder.",
)
@click.option(
    "--runtime", metavar="PATH", help="Use this virtual environment on the device, which holds icaedge."
)
@click.option(
    "--dir", "folder", metavar="PATH", default=str(DEFAULT_FOLDER), show_default=True, help="On the device."
)
@click.option(
    "--config",
    metavar="PATH",
    default=str(DEFAULT_CONFIG),
    show_default=True,
    help="The monitor's settings on the device. If they run the deployed model, the new one must fit them.",
)
@click.option("--ssh", metavar="COMMAND", default="ssh", help="ssh with your options, as in 'ssh -p 2222'.")
@click.option("--json", "as_json", is_flag=True, help="Print the outcome as JSON.")
def command(
    arguments: tuple[str, ...],
    rollback: bool,
    wheels: Path | None,
    runtime: str | None,
    folder: str,
    config: str,
    ssh: str,
    as_json: bool,
) -> None:
    """Put a model on a device, over ssh; or several, which then share one alarm.

    The copy is checked and self-tested there, then switched to in one step; a running monitor takes it up.
    If anything fails or the connection drops, the old model stays. The first deployment needs --wheels
    or --runtime.
    """
    from edge.deploy.sender import CutOff, Device, deploy

    if not arguments or rollback != (len(arguments) == 1):
        raise click.UsageError("give MODEL USER@HOST, or --rollback USER@HOST")
    if sum(map(bool, (rollback, wheels, runtime))) > 1:
        raise click.UsageError("give at most one of --rollback, --wheels and --runtime")
    try:
        done = deploy(arguments[:-1], Device(arguments[-1], folder, config, ssh), wheels, runtime)
    except CutOff as error:
        raise click.ClickException(str(error)) from error
    verb = "is now" if done["changed"] else "was already"
    previous = f"; --rollback returns to {done['previous']}" if done["previous"] else ""
    text = f"{done['path']} {verb} {done['model']}, self-tested on the {done['engine']} engine{previous}"
    click.echo(json.dumps(done) if as_json else text)
