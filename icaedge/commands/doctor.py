"""`icaedge doctor`"""

import dataclasses
import json
import os
from pathlib import Path

import click

from edge.deploy import DEFAULT_CONFIG

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}


@click.command()
@click.argument("models", metavar="[MODEL...]", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    help=f"The monitor's settings.  [default: {DEFAULT_CONFIG}, if it exists]",
)
@click.option("--port", metavar="PORT", help="The port to check.  [default: the settings', or all USB ones]")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
def command(models: tuple[Path, ...], config_path: Path | None, port: str | None, as_json: bool) -> int:
    """Check that this device can run the monitor, and say how to mend what is wrong.

    MODEL defaults to the one in the settings, or else the deployed one. No port is opened, so this is safe
    beside a running monitor. Exits with 1 if a check fails.
    """
    from edge.deploy.doctor import FAIL, examine
    from edge.deploy.service import deployment_folder
    from edge.monitor.config import Config, read_config

    if config_path is None and os.path.exists(DEFAULT_CONFIG):
        config_path = Path(DEFAULT_CONFIG)
    config = read_config(config_path) if config_path else Config()
    deployed = deployment_folder() / "current"
    model = models or config.model or (deployed if os.path.lexists(deployed) else None)
    findings = []
    for finding in examine(
        dataclasses.replace(config, model=model, port=port or config.port), bool(config_path)
    ):
        findings.append(finding)
        if not as_json:
            status = click.style(f"{finding.status:4}", fg=_COLOURS[finding.status])
            click.echo(f"{status}  {finding.check:13}  {finding.detail}")
            if finding.remedy:
                click.echo(f"{'':21}{finding.remedy}")
    failed = any(finding.status == FAIL for finding in findings)
    if as_json:
        click.echo(json.dumps({"ok": not failed, "checks": list(map(dataclasses.asdict, findings))}))
    return int(failed)
