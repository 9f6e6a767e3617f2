"""`--quality` and `--skip-check`, and the models that are exported without a check."""

import json

import pytest

import icaedge
from firmware_bridge import amplifiers
from tests.edge.frontend.signals import CYTON, hum, noise, simulated_head
from tests.edge.small_models import alpha_model


@pytest.fixture
def last_line(cli, tmp_path):
    def run(samples_uv, *options):
        (tmp_path / "bytes").write_bytes(amplifiers.get("cyton").encode(samples_uv))
        done = cli("run", "eye-closure", "--capture", tmp_path / "bytes", *options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return run


def test_a_bench_test_can_skip_the_checks(last_line):
    assert "not a head" in last_line(noise(8, 250, 10, 10))["reason"]
    assert last_line(noise(8, 250, 10, 10), "--skip-check", "head,wiring")["state"] == "ok"


def test_a_limit_comes_from_a_flag_or_from_a_settings_file(last_line, tmp_path):
    samples_uv = simulated_head(CYTON, 250, 6) + hum(8, 250, 6, 300)
    (tmp_path / "m.toml").write_text('model = "x"\n[quality]\nmains_uv = 100\n')
    assert last_line(samples_uv)["state"] == "ok"
    assert "mains" in last_line(samples_uv, "--quality", "mains_uv=100")["reason"]
    assert "mains" in last_line(samples_uv, "--quality", tmp_path / "m.toml")["reason"]
    assert (
        last_line(samples_uv, "--quality", tmp_path / "m.toml", "--quality", "mains_uv=900")["state"] == "ok"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--skip-check", "heads"], "did you mean 'head'"),
        (["--quality", "mains=3"], "did you mean 'mains_uv'"),
        (["--quality", "mains_uv=much"], "needs a number"),
        (["--quality", "flat_uv=-1"], "positive"),
        (["--quality", "absent.toml"], "absent.toml"),
    ],
)
@pytest.mark.parametrize("command", ["run", "calibrate", "teach", "record"])
def test_a_mistake_is_refused_with_its_remedy(cli, command, options, message):
    done = cli(command, "eye-closure", "--port", "none", *options)
    assert done.returncode == 2 and message in done.stderr


def test_a_model_from_generated_data_runs_without_the_check_that_its_data_fails(tmp_path):
    model = alpha_model(tmp_path / "model")
    assert "head" in model.card.skip_checks
    assert model.stream().push(noise(8, 250, 12, 10))[-1].state == "ok"


@pytest.mark.parametrize(("alarm_classes", "state"), [(["drowsy"], "bad_signal"), ([], "ok")])
def test_a_model_that_cannot_say_is_checked_if_it_can_raise_an_alarm(tmp_path, alarm_classes, state):
    path = alpha_model(tmp_path / "model").path / "model.json"
    card = json.loads(path.read_text()) | {"alarm_classes": alarm_classes}
    del card["skip_checks"]
    path.write_text(json.dumps(card))
    model = icaedge.load(path)
    assert model.stream().push(noise(8, 250, 12, 10))[-1].state == state
    assert model.stream(skip_check="head,wiring").push(noise(8, 250, 12, 10))[-1].state == "ok"
