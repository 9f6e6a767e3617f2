"""The files that make the monitor a service: its unit, its user, the udev rules and first settings."""

import json
import os
import shlex
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

from edge.deploy import DEFAULT_FOLDER
from edge.monitor.config import Config
from firmware_bridge.support.errors import InputError

UNIT = Path("/etc/systemd/system/icaedge.service")
USER = Path("/etc/sysusers.d/icaedge.conf")
RULES = Path("/etc/udev/rules.d/70-icaedge.rules")
_STATE = Path("/var/lib/icaedge")
_HOMES = ("/home", "/root", "/run/user")  # what ProtectHome hides
_TEMPORARY = ("/tmp", "/var/tmp")  # what PrivateTmp hides
_FIRST_FREE_PORT = 1024


@dataclass(frozen=True)
class Service:
    """The monitor, run by `python` on `config`, which lies at `config_path`."""

    python: Path
    config_path: Path
    config: Config

    def files(self) -> dict[Path, str]:
        return {UNIT: self._unit(), USER: _template("sysusers.conf"), RULES: _template("udev.rules")}

    def next_commands(self) -> list[str]:
        """What starts the service once its files are in place."""
        folders = [
            f"sudo install -d -o icaedge -g icaedge {shlex.quote(str(path))}" for path in self._writable()
        ]
        return [
            f"sudo systemd-sysusers {USER.name}",
            *folders,
            "sudo udevadm control --reload",
            "sudo systemctl daemon-reload",
            "sudo systemctl enable icaedge",
            "sudo systemctl restart icaedge",
        ]

    def closed_folders(self) -> list[Path]:
        """Folders on the way to what the service reads that only their owner or group may enter."""
        ways = (folder for path in self._needed() for folder in path.parents if _STATE not in folder.parents)
        shut = (folder for folder in ways if os.path.isdir(folder) and not folder.stat().st_mode & 0o001)
        return [folder for folder in dict.fromkeys(shut) if folder != _STATE]

    def _unit(self) -> str:
        if set(str(self.python)) & set("\"'\\$"):
            raise InputError(f"systemd cannot run {self.python}; install icaedge under a plainer path")
        page, needed = self.config.page, list(self._needed())
        settings = _quoted(self.config_path).replace("$", "$$")  # only a command line expands variables

        def hides(folders: tuple[str, ...]) -> bool:
            return any(path.is_relative_to(folder) for path in needed for folder in folders)

        return Template(_template("icaedge.service")).substitute(
            command=f"{_quoted(self.python)} -I -m icaedge monitor {settings}",
            capabilities="CAP_NET_BIND_SERVICE" if page and 0 < page.port < _FIRST_FREE_PORT else "",
            # The dash lets the monitor start while a USB stick is missing.
            writable=" ".join(_quoted(f"-{path}") for path in self._writable()),
            protect_home="read-only" if hides(_HOMES) else "yes",
            private_tmp="no" if hides(_TEMPORARY) else "yes",
        )

    def _writable(self) -> list[Path]:
        trip = self.config.trip
        return [trip.folder] if trip and not trip.folder.is_relative_to(_STATE) else []

    def _needed(self) -> Iterator[Path]:
        config = self.config
        named = (
            config.model,
            config.profile,
            config.port,
            config.device,
            config.mqtt and config.mqtt.ca_file,
        )
        for path in (self.python, __file__, self.config_path, *named, *self._writable()):
            if isinstance(path, str | Path) and os.path.isabs(path):
                yield from (Path(path), Path(os.path.realpath(path)))


def deployment_folder() -> Path:
    """The folder that this runtime was deployed into; the usual one if it was installed by hand."""
    prefix = Path(sys.prefix).resolve()
    return prefix.parent.parent if prefix.parent.name == "store" else Path(DEFAULT_FOLDER)


def lasting_python() -> Path:
    """This interpreter, by the name that a later deployment switches, where it has one."""
    runtime = deployment_folder() / "runtime"
    return (
        runtime / "bin" / "python3"
        if runtime.resolve() == Path(sys.prefix).resolve()
        else Path(sys.executable)
    )


def first_settings() -> str:
    folder = deployment_folder()
    paths = {"model": folder / "current", "profile": folder / "driver.npz"}
    strings = {key: json.dumps(str(path), ensure_ascii=False) for key, path in paths.items()}  # TOML's too
    return Template(_template("monitor.toml")).substitute(strings)


def _template(name: str) -> str:
    return (files("edge.deploy") / "templates" / name).read_text(encoding="utf-8")


def _quoted(path: Path | str) -> str:
    if not str(path).isprintable():
        raise InputError(f"a unit file cannot hold the path {str(path)!r}; rename it")
    return '"' + str(path).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'
