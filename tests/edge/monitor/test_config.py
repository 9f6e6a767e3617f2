from pathlib import Path

import pytest

from edge.monitor import read_config
from firmware_bridge.support.errors import InputError

STORED = Path(__file__).parents[2] / "stored" / "monitor-1.toml"


def test_the_stored_file_is_read_with_paths_from_its_own_folder():
    config = read_config(STORED)
    assert (config.model, config.port) == (STORED.parent / "models/current", "/dev/ttyUSB0")
    assert (config.profile, config.amplifier) == ("tournée1", {"gain": 8})
    alarm = config.alarm_for("any", None)
    assert (alarm.warning_s, alarm.alarm_s, config.quality.mains_uv) == (1.5, 6.0, 150.0)
    assert (config.gpio.buzzer, config.mqtt.topic, config.can.id, config.page.port) == (
        18,
        "cab/7",
        0x321,
        8321,
    )
    assert (config.trip.folder, config.trip.eeg) == (STORED.parent / "trips", True)


def test_a_bare_name_is_a_path_only_if_it_lies_beside_the_file(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "car.toml").write_text('model = "mine"\nport = "ttyUSB0"\n')
    config = read_config(tmp_path / "car.toml")
    assert (config.model, config.port) == (tmp_path / "mine", "ttyUSB0")


def test_several_models_may_each_have_their_own_timing(tmp_path):
    (tmp_path / "eyes").mkdir()
    (tmp_path / "car.toml").write_text(
        'model = ["drowsiness", "./eyes"]\n[alarm]\nclear_s = 5\n[alarm.eyes]\nwarning_s = 1'
    )
    config = read_config(tmp_path / "car.toml")
    assert config.models == (Path("drowsiness"), tmp_path / "eyes")
    timings = [config.alarm_for(name, None) for name in ("drowsiness", "eyes")]
    assert [(one.warning_s, one.clear_s) for one in timings] == [(2, 5), (1, 5)]


def test_a_file_saved_by_notepad_gives_the_same_settings(tmp_path):
    text = STORED.read_text("utf-8")
    (tmp_path / "plain.toml").write_text(text, "utf-8")
    (tmp_path / "notepad.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert read_config(tmp_path / "notepad.toml") == read_config(tmp_path / "plain.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2\nnovelty = 1", "format 2, but this icaedge reads up to 1"),
        ("[alarm]\nwarnign_s = 1", "did you mean 'warning_s'"),
        ("[alarm]\nraise_at = 60", "at most 1"),
        ("[alarm.eyes]\nalarm_s = 1", "at least warning_s"),
        ('[alarm]\nalarm_advice = ""', "one line"),
        ("model = ['a', 'b', 'c', 'd', 'e']", "at most 4"),
        ("model = ['a', 1]", "model must be"),
        ("[mqqt]", "did you mean 'mqtt'"),
        ('allow_simulated = "no"', "true or false"),
        ("threshold = 80", "from 0 to 1"),
        ("[gpio]\nbuzzer = 4\nled = 4", "its own BCM pin"),
        ("[gpio]\nbuzzer = 40", "0 to 27"),
        ('[mqtt]\ntopic = "cab/#"', "without"),
        ('[mqtt]\nhost = "mqtt://localhost"', "bare name"),
        ('[page]\nhost = "0.0.0.0"', "needs a token"),
        ("[trip]\neeg = true", "folder is missing"),
        ("[quality]\nflat_uv = 0", "positive"),
    ],
)
def test_a_mistake_is_refused_with_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "car.toml").write_text(text)
    with pytest.raises(InputError, match=f"car.toml.*{message}"):
        read_config(tmp_path / "car.toml")


def test_the_example_in_the_manual_is_valid(tmp_path):
    manual = (Path(__file__).parents[3] / "docs" / "monitor.md").read_text("utf-8")
    (tmp_path / "car.toml").write_text(manual.partition("```toml")[2].partition("```")[0])
    assert read_config(tmp_path / "car.toml").gpio.buzzer == 17
