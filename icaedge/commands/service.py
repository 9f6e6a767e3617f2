"""`icaedge service`"""

import logging
import os
import sys
from pathlib import Path

import click

from edge.deploy import DEFAULT_CONFIG
from firmware_bridge.support.errors import InputError

log = logging.getLogger(__name__)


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
    from edge.deploy.service import UNIT, Service, first_settings, lasting_python
    from edge.monitor.config import read_config
    from firmware_bridge.support.atomic import write_bytes

    if sys.platform != "linux":
        raise InputError("the service needs Linux with systemd; run this on the device")
    if root is None and not os.access(UNIT.parent, os.W_OK):
        raise InputError(f"this user may not write {UNIT}; use sudo, or look at the files with --root FOLDER")

    def placed(path: Path) -> Path:
        return root / path.relative_to("/") if root else path

    def write(path: Path, text: str) -> None:
        umask = os.umask(0o022)  # the service's own user must read them
        try:
            write_bytes(placed(path), text.encode())
        finally:
            os.umask(umask)
        log.info("wrote %s", placed(path))

    config_path = Path(os.path.abspath(config_path))
    if not (placed(config_path).exists() or config_path.exists()):
        write(config_path, first_settings())
    config = read_config(config_path if config_path.exists() else placed(config_path))
    if config.model is None or config.port is None:
        raise InputError(f"{config_path} must name a model and a port, as the service has no command line")
    service = Service(lasting_python(), config_path, config)
    for path, text in service.files().items():
        write(path, text)
    for folder in service.closed_folders():
        log.warning("the user icaedge may be unable to enter %s; move what it needs out of there", folder)
    log.info("Choose the outputs in %s, check them with `icaedge doctor`, then run:", config_path)
    click.echo("\n".join(service.next_commands()))
