"""Wheels for tests, made without a network."""

import ensurepip
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]


def build_wheel(folder):
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    return next(folder.glob("icaedge-*.whl"))


def repack(name, folder):
    """The wheel of an installed package."""
    package = metadata.distribution(name)
    tag = [line.split()[1] for line in package.read_text("WHEEL").splitlines() if line.startswith("Tag:")][-1]
    with zipfile.ZipFile(
        folder / f"{name}-{package.version}-{tag}.whl", "w", strict_timestamps=False
    ) as wheel:
        for file in package.files:
            if file.parts[0] != ".." and file.suffix != ".pyc" and "tests" not in file.parts:
                wheel.write(file.locate(), str(file))


def light_runtime(folder):
    """What a Pi without onnxruntime needs, and pip where this Python carries it."""
    build_wheel(folder)
    for name in ("numpy", "pyserial", "click"):
        repack(name, folder)
    for pip in Path(ensurepip.__file__).parent.glob("_bundled/pip-*.whl"):
        shutil.copy(pip, folder)
    return folder
