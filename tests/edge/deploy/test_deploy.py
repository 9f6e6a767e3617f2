"""`icaedge deploy` through a real ssh and sshd."""

import json
import os
import subprocess
import sys
import time

import pytest

from edge.monitor import read_config
from edge.monitor.reload import ModelWatcher
from edge.streaming.model import load
from tests.edge.deploy.loopback_ssh import loopback_ssh
from tests.edge.deploy.wheels import light_runtime
from tests.edge.small_models import alpha_model

AWKWARD = "a b 'c' \"d\" $(touch hit) `touch hit`; touch hit & é*"


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    return alpha_model(folder / "old"), alpha_model(folder / AWKWARD, long_s=5)


@pytest.fixture
def pi(tmp_path, cli):
    with loopback_ssh(tmp_path) as server:
        server.folder = server.home / AWKWARD
        server.deploy = lambda *words: cli(
            "deploy", *words, *server.arguments, "--dir", f"~/{AWKWARD}", "--json"
        )
        yield server


def test_deploy_replace_and_roll_back_with_names_that_a_shell_would_run(pi, models, tmp_path):
    old, new = models
    done = pi.deploy(old.path, "--runtime", sys.prefix)
    assert done.returncode == 0, done.stderr
    assert load(pi.folder / "current").digest == old.digest
    outcome = json.loads(pi.deploy(new.path).stdout)
    assert (outcome["model"], outcome["previous"], outcome["needs_restart"]) == (AWKWARD, "old", False)
    assert load(pi.folder / "current").digest == new.digest
    assert json.loads(pi.deploy("--rollback").stdout)["previous"] == AWKWARD
    assert load(pi.folder / "current").digest == old.digest
    assert not list(tmp_path.rglob("hit")) and not list(pi.folder.rglob("report.html"))


@pytest.mark.slow
def test_a_model_that_the_monitor_could_not_start_with_is_refused(pi, models, tmp_path):
    (pi.home / "monitor.toml").write_text(
        f"model = {json.dumps(AWKWARD + '/current')}\ndevice = 'cyton'\nport = 'none'"
    )
    assert pi.deploy(models[0].path, "--runtime", sys.prefix).returncode == 0
    done = pi.deploy(alpha_model(tmp_path / "other", channels=("Cz", "Pz"), device=None).path)
    assert done.returncode == 2 and "could not start" in done.stderr and "Cz" in done.stderr
    assert load(pi.folder / "current").digest == models[0].digest


@pytest.mark.slow
def test_several_models_replace_one_under_a_running_monitors_watch_and_roll_back(pi, models):
    old, new = models
    (pi.home / "monitor.toml").write_text(f"model = [{json.dumps(AWKWARD + '/current')}]\ndevice = 'cyton'")
    pi.deploy(old.path, "--runtime", sys.prefix)
    watcher = ModelWatcher(read_config(pi.home / "monitor.toml"), {}, {})
    (running,) = watcher.ready.pop().streams
    done = pi.deploy(new.path, old.path)
    assert done.returncode == 0, done.stderr
    watcher.look()
    lineup = watcher.ready.pop()
    assert [model.digest for model in lineup.setup.models] == [new.digest, old.digest]
    assert lineup.streams[1] is running
    (pi.home / "monitor.toml").write_text("model = 'eye-closure'")
    assert "does not name the deployed model" in pi.deploy("--rollback").stderr
    assert load(pi.folder / "current").digest == old.digest


@pytest.mark.slow
def test_a_line_cut_anywhere_leaves_a_working_model(pi, models):
    old, new = models
    pi.deploy(old.path, "--runtime", sys.prefix)
    whole = pi.relayed
    for share in (0.02, 0.2, 0.5, 0.75, 0.9):
        pi.cut_after = share * whole
        done = pi.deploy(new.path)
        assert done.returncode == 1 and "safe to deploy again" in done.stderr
        assert load(pi.folder / "current").digest == old.digest
    pi.cut_after, deadline = float("inf"), time.monotonic() + 60
    while "another deployment" in pi.deploy(new.path).stderr:  # the last one has yet to notice
        assert time.monotonic() < deadline
    assert load(pi.folder / "current").digest == new.digest


@pytest.mark.slow
def test_a_first_deployment_installs_the_runtime_from_wheels(pi, models, tmp_path, cli):
    folder, wheels = pi.home / "my pi", light_runtime(tmp_path / "wheels")

    def deploy(*words):
        return cli("deploy", *words, *pi.arguments, "--dir", folder, "--json")

    assert "--wheels" in deploy(models[0].path).stderr
    done = deploy(models[0].path, "--wheels", wheels)
    assert done.returncode == 0, done.stderr
    runtime = (folder / "runtime").resolve()
    where = [
        runtime / "bin/python3",
        "-I",
        "-c",
        "import edge, numpy; print(edge.__file__); print(numpy.__file__)",
    ]
    assert subprocess.check_output(where, text=True).count(str(runtime)) == 2

    # The unit must name the link, which the next runtime takes over.
    command = [
        folder / "runtime/bin/icaedge",
        "service",
        "--root",
        tmp_path / "root",
        "--config",
        tmp_path / "m.toml",
    ]
    subprocess.run(command, check=True, capture_output=True)
    unit = (tmp_path / "root/etc/systemd/system/icaedge.service").read_text()
    assert f'ExecStart="{folder}/runtime/bin/python3"' in unit

    assert read_config(tmp_path / "root" / tmp_path.relative_to("/") / "m.toml").model == folder / "current"

    assert "installing" not in deploy(models[1].path, "--wheels", wheels).stderr
    next(wheels.glob("numpy-*")).unlink()
    (wheels / "numpy-2.0.0-cp311-cp311-win_arm64.whl").touch()
    done = deploy(models[0].path, "--wheels", wheels)
    assert done.returncode == 2 and "not a supported wheel" in done.stderr
    assert (load(folder / "current").digest, (folder / "runtime").resolve()) == (models[1].digest, runtime)
    assert len(list(folder.glob("store/runtime-*"))) == 1


@pytest.mark.skipif(os.name != "posix", reason="uses the program false")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["MODEL", "--", "-oProxyCommand=x"], "not a user@host"),
        (["MODEL", "pi@127.0.0.1:/opt"], "--dir"),
        (["MODEL", "pi@127.0.0.1;true"], "not a user@host"),
        (["MODEL"], "MODEL USER@HOST"),
        (["MODEL", "127.0.0.1", "--rollback"], "--rollback USER@HOST"),
        (["no-such-model", "127.0.0.1"], "no model folder"),
        (["MODEL", "127.0.0.1", "--wheels", "MODEL"], "no icaedge-*.whl"),
        (["MODEL", "127.0.0.1", "--ssh", "no-such-ssh -p 1"], "cannot find the program"),
    ],
)
def test_bad_usage_is_refused_before_ssh_starts(cli, models, words, message):
    done = cli("deploy", "--ssh", "false", *(models[0].path if word == "MODEL" else word for word in words))
    assert done.returncode == 2 and message in done.stderr
