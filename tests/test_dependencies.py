"""pyproject.toml, constraints.txt and the imports in the source agree."""

import ast
import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from firmware_bridge.support.errors import InputError
from icaedge.extras import explaining_missing_extras

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("icaedge", "trainer", "edge", "firmware_bridge")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
LIGHT = [Requirement(line) for line in PROJECT["dependencies"]]
EXTRAS = {name: list(map(Requirement, lines)) for name, lines in PROJECT["optional-dependencies"].items()}
DEV = [needed for needed in EXTRAS.pop("dev") if needed.name != "icaedge"]
RUNTIME = LIGHT + [needed for extra in EXTRAS.values() for needed in extra]


@pytest.fixture(scope="module")
def imported():
    """Third-party module -> the distribution that it comes from."""
    modules = set()
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    homes = metadata.packages_distributions() | {"distributed": ["dask"]}  # declared as dask[distributed]
    foreign = modules - sys.stdlib_module_names - set(PACKAGES)
    return {module: canonicalize_name(homes.get(module, [module])[0]) for module in foreign}


def names(requirements):
    return {canonicalize_name(needed.name) for needed in requirements}


def closure(requirements):
    """The names of all that installing these brings on this system."""
    seen, waiting = set(), [(needed, "") for needed in requirements]
    while waiting:
        needed, asked_as = waiting.pop()
        if needed.marker and not needed.marker.evaluate({"extra": asked_as}):
            continue
        for extra in ("", *needed.extras):
            if (key := (canonicalize_name(needed.name), extra)) not in seen:
                seen.add(key)
                waiting += [(Requirement(line), extra) for line in metadata.requires(needed.name) or ()]
    return {name for name, _ in seen}


def licence(name):
    """Only the first line of a licence's text: numpy's and SciPy's go on to quote GCC's runtime exception."""
    about = metadata.metadata(name)
    classes = [line for line in about.get_all("Classifier", []) if line.startswith("License")]
    text = about.get("License", "")
    if not (text or classes):  # brainflow names its licence only in the file
        text = metadata.distribution(name).read_text("LICENSE.txt") or ""
    return " ".join([about.get("License-Expression", ""), text.split("\n")[0], *classes])


def test_what_is_imported_is_declared_and_the_reverse(imported):
    assert set(imported.values()) == names(RUNTIME) - {"setuptools"}  # bounded for brainflow's sake


def test_a_missing_package_names_the_extra_that_brings_it(imported):
    for module, distribution in imported.items():
        if distribution not in names(LIGHT):
            [extra] = [extra for extra, needed in EXTRAS.items() if distribution in names(needed)]
            with pytest.raises(InputError, match=rf"icaedge\[{extra}\]"), explaining_missing_extras():
                raise ModuleNotFoundError(name=module)


def test_no_runtime_dependency_is_under_the_gpl():
    licences = {name: licence(name) for name in closure(RUNTIME)}
    assert not [name for name, text in licences.items() if not text.strip()]
    assert not [name for name, text in licences.items() if re.search(r"\bA?GPL|Affero|GNU General", text)]
    assert [name for name, text in licences.items() if re.search("LGPL|Lesser", text)] == ["python-can"]


def test_constraints_pin_everything_within_its_bounds_and_name_no_address():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    assert closure(RUNTIME + DEV) <= names(pins)
    for pin in pins:
        [exact] = pin.specifier
        assert exact.operator == "==" and not pin.url
        assert all(exact.version in needed.specifier for needed in RUNTIME if needed.name == pin.name)


@pytest.mark.parametrize(("name", "version"), [("onnxruntime", "1.21.0"), ("gpiozero", "2.0.1")])
def test_releases_that_are_known_to_fail_on_a_pi_are_shut_out(name, version):
    assert not all(version in needed.specifier for needed in RUNTIME if needed.name == name)
