"""The workstation's half of a deployment: one ssh connection, which carries the receiver and all it needs.

The remote command is a constant. Every name travels as JSON on standard input, so no shell ever sees one.
"""

import json
import logging
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from edge.deploy import DEFAULT_CONFIG, DEFAULT_FOLDER, receiver
from edge.model.files import CARD_FILE, NEEDED_FILES
from edge.monitor.config import MOST_MODELS
from edge.streaming.model import load
from firmware_bridge.support.errors import InputError

log = logging.getLogger(__name__)

MAX_BYTES = 1_000_000_000
BOOTSTRAP = "import sys; source = sys.stdin.buffer; exec(source.read(int(source.readline())))"
_DESTINATION = re.compile(r"(\w[\w.@-]*@)?(\w[\w.-]*|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*(%[\w.-]+)?)")
# ssh keeps the first value that it is given, so the user's own options come before these.
# It refuses a command for a host whose configuration has one of its own, such as `tmux attach`.
_SSH_OPTIONS = ("-T", "-oConnectTimeout=20", "-oServerAliveInterval=10", "-oRemoteCommand=none")
_LONGEST_NAME = 15  # of each of several models, so that their folder's name stays within 255 bytes
_SSH_FAILED, _NO_SUCH_COMMAND = 255, 127


class CutOff(ConnectionError):
    """The device's last word never came."""


@dataclass(frozen=True)
class Device:
    destination: str  # user@host, or a Host of the user's ssh configuration
    folder: str = str(DEFAULT_FOLDER)
    config: str = str(DEFAULT_CONFIG)
    ssh: str = "ssh"  # the command, with any options

    def __post_init__(self) -> None:
        if not _DESTINATION.fullmatch(self.destination):
            raise InputError(
                f"{self.destination!r} is not a user@host; give a folder with --dir, and a port as in "
                "--ssh 'ssh -p 2222'"
            )
        if not self.folder.strip():
            raise InputError("--dir is empty; name a folder on the device")

    def command(self) -> list[str]:
        try:
            words = shlex.split(self.ssh.replace("\\", "/") if os.name == "nt" else self.ssh)
        except ValueError as error:
            raise InputError(f"cannot read --ssh {self.ssh!r}: {error}") from error
        if not words or not shutil.which(words[0]):
            raise InputError(
                f"cannot find the program in {self.ssh!r}; install OpenSSH's client, or mend --ssh"
            )
        return [*words, *_SSH_OPTIONS, "--", self.destination, f"python3 -I -c '{BOOTSTRAP}'"]


@dataclass(frozen=True)
class Parcel:
    """What to do on the device. With no files, it is to roll back."""

    name: str = ""
    files: Mapping[str, Path] = field(default_factory=dict)  # by their names on the device
    wheels: Sequence[Path] = ()
    runtime: str | None = None

    @classmethod
    def of(cls, models: Sequence[Path], wheels: Sequence[Path] = (), runtime: str | None = None) -> "Parcel":
        """One model travels as itself; several as 1/NAME, 2/NAME and so on, in one folder."""
        files = {
            (f"{place}/{folder.name}/" if len(models) > 1 else "") + name: folder / name
            for place, folder in enumerate(models, start=1)
            for name in (CARD_FILE, *NEEDED_FILES)
        }
        name = (
            models[0].name if len(models) == 1 else "+".join(folder.name[:_LONGEST_NAME] for folder in models)
        )
        return cls(name, files, wheels, runtime)

    def write(self, device: Device, out: IO[bytes]) -> None:
        paths = [*self.files.values(), *self.wheels]
        if (size := sum(path.stat().st_size for path in paths)) > MAX_BYTES:
            raise InputError(
                f"{size / 1e6:.0f} MB is more than a deployment carries ({MAX_BYTES / 1e6:.0f} MB)"
            )
        request = {
            "folder": device.folder,
            "config": device.config,
            "rollback": not self.files,
            "name": self.name,
            "runtime": self.runtime,
            "files": _listing(self.files),
            "wheels": _listing({path.name: path for path in self.wheels}),
        }
        program = Path(receiver.__file__).read_bytes()
        out.write(b"%d\n%b%b\n" % (len(program), program, json.dumps(request).encode()))
        for path in paths:
            with path.open("rb") as file:
                shutil.copyfileobj(file, out)


def deploy(
    names: Sequence[str], device: Device, wheels: Path | None = None, runtime: str | None = None
) -> dict[str, Any]:
    """Put the named models on the device; with none, roll back. Returns what `send` does."""
    if len(names) > MOST_MODELS:
        raise InputError(f"{len(names)} models are named, and a monitor runs at most {MOST_MODELS}")
    models = [load(name) for name in names]
    for model in models:
        if model.card.simulated:
            log.warning("%s was trained on simulated EEG: it says nothing about a real driver", model.name)
    done = send(
        Parcel.of([model.path for model in models], find_wheels(wheels) if wheels else (), runtime), device
    )
    if done["needs_restart"]:
        log.warning("the runtime has changed; on the device, run: sudo systemctl restart icaedge")
    return done


def find_wheels(folder: Path) -> list[Path]:
    wheels = sorted(folder.glob("*.whl"))
    packages = [wheel.name.partition("-")[0].lower() for wheel in wheels]
    if "icaedge" not in packages:
        raise InputError(
            f"{folder} holds no icaedge-*.whl; docs/raspberry-pi.md says how to gather the wheels"
        )
    for package in packages:
        if packages.count(package) > 1:
            raise InputError(
                f"{folder} holds {packages.count(package)} wheels of {package}; keep one of each"
            )
    return wheels


def send(parcel: Parcel, device: Device) -> dict[str, Any]:
    """Returns what is now on the device: path, model, previous, engine, changed and needs_restart."""
    command, answer = device.command(), {}
    with tempfile.TemporaryFile() as payload:
        parcel.write(device, payload)
        payload.seek(0)
        with subprocess.Popen(command, stdin=payload, stdout=subprocess.PIPE, errors="replace") as ssh:
            assert ssh.stdout
            for line in ssh.stdout:
                if line.startswith(receiver.PREFIX) and line.endswith("\n"):
                    answer = json.loads(line.removeprefix(receiver.PREFIX))
                    if "step" in answer:
                        log.info("%s: %s", device.destination, answer["step"])
    if "done" in answer:
        return answer["done"]
    if "refused" in answer:
        raise InputError(f"on {device.destination}, {answer['refused']}")
    if ssh.returncode == _NO_SUCH_COMMAND:
        raise InputError(f"{device.destination} has no python3; install Python 3.11 or later there")
    cause = "the ssh connection failed" if ssh.returncode == _SSH_FAILED else f"exit status {ssh.returncode}"
    advice = (
        "it is safe to deploy again"
        if parcel.files
        else "see with `icaedge doctor` there which model is in use"
    )
    raise CutOff(
        f"no confirmation from {device.destination} ({cause}). A switch happens whole or not at all; {advice}"
    )


def _listing(paths: Mapping[str, Path]) -> list[dict[str, Any]]:
    return [
        {"name": name, "size": path.stat().st_size, "sha256": receiver.sha256(path)}
        for name, path in paths.items()
    ]
