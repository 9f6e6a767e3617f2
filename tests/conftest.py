"""Fixtures that every test may use."""

import os

# Tests run side by side on small machines, where BLAS threads only fight each other.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

import signal  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

# A test run started in the background inherits an ignored Ctrl-C, and would pass that on to what it starts.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(os.environ.get("ICAEDGE_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not folder.is_dir():
        pytest.skip(f"needs real recordings, and {folder} is missing; point ICAEDGE_DATA at them")
    return folder


@pytest.fixture(autouse=True, scope="session")
def _private_home(tmp_path_factory):
    """Keep caches and profiles out of the real home folder."""
    home = tmp_path_factory.mktemp("home")
    os.environ["XDG_CACHE_HOME"] = str(home / "cache")
    os.environ["XDG_DATA_HOME"] = str(home / "data")


@pytest.fixture(scope="session")
def shell():
    """Run `icaedge ARGS` in a new process, as a user would."""

    def run(*arguments, timeout=240, **options):
        command = [sys.executable, "-m", "icaedge", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)

    return run


@pytest.fixture
def cli(capsys, caplog):
    """Run `icaedge ARGS` in this process, which saves importing the trainer again."""
    from icaedge.cli import main

    def run(*arguments):
        capsys.readouterr()
        caplog.clear()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        logged = "".join(f"{message}\n" for message in caplog.messages)
        return subprocess.CompletedProcess(arguments, stop.value.code, out, logged + err)

    return run


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Exported hand-made models that between them hold every stage: name -> Model."""
    from tests.edge.small_models import stage_models

    return stage_models(tmp_path_factory.mktemp("small"))
