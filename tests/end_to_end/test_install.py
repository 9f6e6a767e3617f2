"""Each way to install gives a product that does its job away from the checkout. Needs the package index."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
import urllib.request
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from edge.model.ready import ready_names
from edge.streaming.model import load
from firmware_bridge import amplifiers
from firmware_bridge.emulator import Emulator
from icaedge.cli import COMMANDS
from tests.end_to_end.installs import PACKAGES, ROOT, Environment, call, commit_copy, tool
from trainer.methods import METHODS
from trainer.methods.variants import BASELINES
from trainer.simulator import simulate_drive

pytestmark = [
    pytest.mark.slow,
    pytest.mark.timeout(1200),  # a first download can be slow
    pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="needs a git checkout"),
]
each_way = pytest.mark.parametrize(
    ("installer", "origin"), [("pip", "wheel"), ("pip", "git"), ("uv", "wheel"), ("uv", "git")]
)
oldest_python = pytest.mark.skipif(sys.version_info >= (3, 12), reason="the oldest versions need Python 3.11")

LABELS = ("--files", "*[02468].edf=even,*[13579].edf=odd", "--device", "cyton")


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """Committed, and then littered as a working copy is."""
    folder = commit_copy(tmp_path_factory.mktemp("checkout"))
    for name in ("edge/__pycache__/old.pyc", "models/__pycache__/old.pyc", "wearer.bdf", "tests/test_it.py"):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    return folder


@pytest.fixture(scope="module")
def wheel(checkout, tmp_path_factory):
    return build("--wheel", checkout, tmp_path_factory.mktemp("wheel"))


@pytest.fixture
def environment(tmp_path):
    made = Environment(tmp_path)
    yield made
    made.remove()


@pytest.fixture
def install(environment, wheel, checkout):
    def run(installer, origin, extras=""):
        repository = checkout.as_uri().replace("file://", "git+file://localhost")  # pip 23 insists on a host
        url = wheel.as_uri() if origin == "wheel" else repository
        shutil.copy(ROOT / "constraints.txt", environment.folder)
        getattr(environment, installer)("--constraint", "constraints.txt", f"icaedge{extras} @ {url}")

    return run


def build(kind, source, out):
    tool("build", kind, "--no-isolation", "--outdir", out, source)
    return next(out.iterdir())


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def signal_for(model):
    """The model's amplifier, 20 s of its samples, and the checkout's own decisions on them."""
    amplifier = amplifiers.get(model.card.device)
    samples_uv = simulate_drive(9, 1, amplifier.positions, amplifier.rate_hz).recording.samples_uv
    samples_uv = amplifier.quantise(samples_uv[:, : round(20 * amplifier.rate_hz)])
    decisions = model.stream(engine="fixed").push(samples_uv[amplifier.rows(model.card.channels)])
    return amplifier, samples_uv, [decision.to_dict() for decision in decisions]


def assert_same(result, expected):
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert sum(line["state"] == "ok" for line in lines) > 20
    for line, wanted in zip(lines, expected[: len(lines)], strict=True):
        assert (line["t"], line["state"]) == (wanted["t"], wanted["state"])
        assert (line["p"] or {}) == pytest.approx(wanted["p"] or {}, abs=0.02)


def check_each_engine(environment, name):
    amplifier, samples_uv, expected = signal_for(load(name))
    (environment.folder / "capture.raw").write_bytes(amplifier.encode(samples_uv))
    for engine in ("onnx", "native", "fixed"):
        result = environment.icaedge("run", name, "--capture", "capture.raw", "--engine", engine)
        assert "engine" not in result.stderr
        assert_same(result, expected)


def check_port_page_and_trip(environment):
    amplifier, samples_uv, expected = signal_for(load("eye-closure"))
    with Emulator(amplifier, samples_uv, speed=20) as emulator:
        assert_same(
            environment.icaedge("run", "eye-closure", "--port", emulator.port, "--seconds", 15), expected
        )

    with Emulator(amplifier, samples_uv, speed=20, loop=True) as emulator:
        arguments = ["eye-closure", "--port", emulator.port, "--page-port", "0", "--trip", "trips"]
        with environment.start(
            "monitor", *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as monitor:
            try:
                url = next(found[0] for line in monitor.stderr if (found := re.search(r"http://\S+", line)))
                next(line for line in monitor.stdout if json.loads(line)["state"] == "ok")
                with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                    url, timeout=60
                ) as page:
                    html = page.read().decode()
            finally:
                monitor.terminate()
                monitor.communicate(timeout=60)
    for tag in ("style", "script"):
        assert len(re.search(f"<{tag}>(.*?)</{tag}>", html, re.DOTALL)[1]) > 1000
    environment.icaedge("trip", "trips", "--out", "trip.html")
    assert "eye-closure" in (environment.folder / "trip.html").read_text("utf-8")


def check_runtime(environment):
    assert not {"scipy", "scikit-learn", "mne", "onnx"} & set(environment.versions())
    for name in COMMANDS:
        assert f"Usage: icaedge {name}" in environment.icaedge(name, "--help").stdout
    assert len(ready_names()) >= 3
    for name in ready_names():
        check_each_engine(environment, name)
    if os.name == "posix":
        check_port_page_and_trip(environment)

    environment.icaedge("export-c", "eye-closure", "--out", "c")
    written = {path.name for path in (environment.folder / "c").rglob("*")}
    assert {"icaedge.c", "icaedge.h", "icaedge_model.c", "CMakeLists.txt", "main.c"} <= written

    (environment.folder / "a.edf").write_bytes(b"0       ")
    for command in ("demo", "simulate b.edf", "train a.edf --out m", "evaluate workload a.edf"):
        assert "icaedge[train]" in environment.icaedge(*command.split(), code=2).stderr
    assert "icaedge[train]" in environment.python("-c", "import icaedge; icaedge.train", code=1).stderr


def check_trained(environment, name):
    check_each_engine(environment, environment.folder / name)
    assert "<svg" in (environment.folder / name / "report.html").read_text("utf-8")


def install_oldest(environment, wheel, extras=()):
    """Each version installed is the very floor that pyproject.toml names, so that no floor goes untried."""
    flags = [f"--extra={extra}" for extra in extras]
    environment.uv("--resolution", "lowest-direct", "--requirement", ROOT / "pyproject.toml", *flags)
    environment.uv("--no-deps", wheel)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = project["dependencies"] + [line for x in extras for line in project["optional-dependencies"][x]]
    floors = {
        needed.name: Version(bound.version)
        for needed in map(Requirement, lines)
        for bound in needed.specifier
        if bound.operator == ">="
    }
    installed = environment.versions()
    assert {name: Version(installed[name]) for name in floors} == floors


def test_the_wheel_holds_every_file_of_the_product_and_no_other(wheel, checkout):
    tracked = call("git", "ls-files", *PACKAGES, "models", cwd=checkout).stdout.splitlines()
    expected = {
        re.sub("^models/", "edge/ready_models/", name): (checkout / name).read_bytes()
        for name in tracked
        if name != "models/rebuild.py"
    }
    held = {name: data for name, data in contents(wheel).items() if ".dist-info/" not in name}
    assert held.keys() == expected.keys() and held == expected
    assert {".js", ".css", ".html", ".dbc", ".c", ".toml", ".service", ".onnx"} <= {
        os.path.splitext(name)[1] for name in held
    }
    assert wheel.name.endswith("-py3-none-any.whl")


def test_the_sdist_builds_the_same_wheel(wheel, checkout, tmp_path):
    with tarfile.open(build("--sdist", checkout, tmp_path / "sdist")) as archive:
        assert not [name for name in archive.getnames() if name.endswith((".pyc", "wearer.bdf"))]
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path / "source")
    rebuilt = build("--wheel", next((tmp_path / "source").iterdir()), tmp_path / "wheel")
    assert contents(rebuilt) == contents(wheel)


@each_way
def test_the_light_install(environment, install, installer, origin):
    install(installer, origin)
    check_runtime(environment)


@each_way
def test_the_training_install(environment, install, installer, origin):
    install(installer, origin, "[train]")
    environment.icaedge("simulate", "drives", "--drivers", 2, "--minutes", 1, "--device", "cyton")
    environment.icaedge("train", "drives", *LABELS, "--split", "none", "--out", "model")
    check_trained(environment, "model")


@oldest_python
def test_the_oldest_runtime_runs_models_from_the_newest_trainer(environment, wheel, small):
    install_oldest(environment, wheel)
    check_runtime(environment)
    # Between them these hold every stage, and opening an engine runs its self-test.
    code = "import icaedge, sys; print(*{icaedge.load(p).engine(k).kind for p in sys.argv[1:] for k in %r})"
    result = environment.python("-c", code % ["onnx", "fixed"], *(model.path for model in small.values()))
    assert set(result.stdout.split()) == {"onnx", "fixed"} and not result.stderr


@oldest_python
def test_the_oldest_trainer_trains_every_method(environment, wheel):
    install_oldest(environment, wheel, ("train", "gpio", "mqtt", "can", "dask"))
    environment.python("-c", "import can, distributed, gpiozero, h5py, paho.mqtt.client, pymatreader, pyxdf")
    environment.icaedge("simulate", "drives", "--drivers", 4, "--minutes", 1, "--device", "cyton")
    methods = [name for name in METHODS if name not in BASELINES]
    code = (
        "import icaedge, sys\n"
        "for name in sys.argv[2:]:\n"
        "    icaedge.train('drives', name, method=name, files=sys.argv[1], device='cyton', recipe={'split': 'none'})"
    )
    environment.python("-c", code, LABELS[1], *methods)
    for name in methods:
        check_trained(environment, name)
    result = environment.icaedge("compare", "drives", *LABELS, "--methods", ",".join(BASELINES), "--jobs", 1)
    assert all(name in result.stdout for name in BASELINES)
