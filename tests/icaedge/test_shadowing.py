"""A user's own `edge.py` or `trainer.py` is never run."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT


def beside(folder, name, *arguments, path=()):
    (folder / f"{name}.py").write_text("open('ran', 'w')")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([*map(str, path), str(ROOT)])}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert not (folder / "ran").exists()
    return done


@pytest.mark.parametrize("name", ["edge", "trainer", "firmware_bridge"])
def test_the_error_ends_with_the_file_and_the_remedy(tmp_path, name):
    (tmp_path / "script.py").write_text("import icaedge; icaedge.train")
    last = beside(tmp_path, name, "script.py").stderr.splitlines()[-1]
    assert str(tmp_path / f"{name}.py") in last and "rename" in last


def test_the_runtime_does_not_mind_a_trainer(tmp_path):
    assert beside(tmp_path, "trainer", "-c", "import icaedge; icaedge.load('eye-closure')").returncode == 0


@pytest.mark.parametrize("name", ["edge", "trainer"])
def test_a_command_works_beside_one(tmp_path, name):
    assert "no.edf" in beside(tmp_path, name, "-m", "icaedge", "inspect", "no.edf").stderr


def test_a_command_names_one_on_the_search_path(tmp_path):
    done = beside(tmp_path, "trainer", "-m", "icaedge", "inspect", "no.edf", path=[tmp_path])
    assert "trainer.py hides" in done.stderr.splitlines()[-1]


def test_doctor_names_a_distribution_with_a_package_of_the_same_name(tmp_path, monkeypatch, cli):
    (info := tmp_path / "speech_kit-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: speech-kit\nVersion: 1\n")
    (info / "top_level.txt").write_text("trainer\n")
    monkeypatch.syspath_prepend(tmp_path)
    done = cli("doctor", "eye-closure")
    assert done.returncode and "speech-kit also installs 'trainer'" in done.stdout
