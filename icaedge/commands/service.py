"""`icaedge service`"""

from pathlib import Path

import click

from edge.deploy import DEFAULT_CONFIG


@click.command()
@click.option(
    "--config",
    "config_path",
    type=click.Path(dir_okay=False, path_type=Path),
    default=str(DEFAULT_CONFIG),
    show_default=True,
    help="The monitor's settings. A first version is written if there is none.",
)
@click.option(
    "--root",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write under this folder in place of /, to look at the files first.",
)
def command(config_path: Path, root: Path | None) -> None:
    """Write the files that start the monitor at boot.

    These are a hardened systemd unit with a watchdog, its user, and udev rules for the amplifier.
    Run it on the device, with sudo. It starts nothing, and prints the commands that do.
    """
    from edge.deploy.service import install_service

    click.echo("\n".join(install_service(config_path, root)))
