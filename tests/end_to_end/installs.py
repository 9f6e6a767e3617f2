"""Empty virtual environments outside the checkout, filled by pip or uv as a user would fill them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("icaedge", "trainer", "edge", "firmware_bridge")

# Taken before conftest hides the home folder, so that the installers keep their download caches.
_INSTALLING = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def call(*command, code=0, **options):
    result = subprocess.run(
        list(map(str, command)), stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", **options
    )
    assert result.returncode == code, result.stdout[-2000:] + result.stderr
    return result


def tool(name, *arguments, **options):
    return call(sys.executable, "-m", name, *arguments, env=_INSTALLING, **options)


def commit_copy(folder):
    """A repository of what a commit of the product would hold now."""
    wanted = [*PACKAGES, "models", "pyproject.toml", "README.md", "LICENSE", ".gitignore", ".gitattributes"]
    listed = call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", *wanted, cwd=ROOT)
    for name in listed.stdout.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    outside = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    for step in (["init"], ["add", "."], ["commit", "--message", "Copy"]):
        call(*git, *step, cwd=folder, env=outside)
    return folder


class Environment:
    """Its programs run in `folder`, where no checkout can be imported."""

    def __init__(self, folder):
        self.folder = folder
        call(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
        self.bin = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        self.interpreter = shutil.which("python", path=self.bin)
        self.variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def pip(self, *arguments):
        tool("pip", "--python", self.interpreter, "install", "--no-compile", *arguments, cwd=self.folder)

    def uv(self, *arguments):
        tool("uv", "pip", "install", "--python", self.interpreter, *arguments, cwd=self.folder)

    def python(self, *arguments, code=0):
        return call(self.interpreter, *arguments, code=code, cwd=self.folder, env=self.variables)

    def icaedge(self, *arguments, code=0):
        return call(self.bin / "icaedge", *arguments, code=code, cwd=self.folder, env=self.variables)

    def start(self, *arguments, **options):
        command = [self.bin / "icaedge", *arguments]
        return subprocess.Popen(command, cwd=self.folder, env=self.variables, encoding="utf-8", **options)

    def versions(self):
        listing = tool("uv", "pip", "list", "--python", self.interpreter, "--format", "json").stdout
        return {package["name"]: package["version"] for package in json.loads(listing)}

    def remove(self):
        shutil.rmtree(self.folder / "venv")
