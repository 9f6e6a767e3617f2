import json
import subprocess
import sys

from firmware_bridge import amplifiers
from tests.edge.small_models import alpha_model
from tests.trainer.readers.made_files import waves, write_csv, write_edf

WITHOUT_TRAINER = """
import sys
sys.modules.update(dict.fromkeys(["trainer", "scipy", "mne", "pandas"]))
from icaedge.cli import main
main()
"""


def on_a_pi(*arguments):
    command = [sys.executable, "-c", WITHOUT_TRAINER, "inspect", *arguments, "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def test_a_capture_and_a_model_need_no_trainer(tmp_path):
    frames = amplifiers.get("cyton").encode(waves(8))
    (tmp_path / "port.txt").write_bytes(frames[: 33 * 500] + frames[33 * 510 :])
    capture = on_a_pi(tmp_path / "port.txt", "--device", "cyton")
    assert (capture["samples"], capture["lost_samples"], len(capture["eeg_channels"])) == (1990, 10, 8)
    model = alpha_model(tmp_path / "model")
    assert on_a_pi(tmp_path / "model")["eeg_channels"] == list(model.card.channels)


def test_a_capture_without_device_is_told_which(tmp_path, cli):
    (tmp_path / "dump").write_bytes(amplifiers.get("cyton").encode(waves(8)))
    result = cli("inspect", tmp_path / "dump")
    assert (result.returncode, "--device cyton" in result.stderr) == (2, True)


def test_flags_reach_the_reader_and_device_does_not_make_a_recording_a_capture(tmp_path, cli):
    path = write_csv(tmp_path / "a.csv", dict(enumerate(waves(2))), header=False)
    assert (cli("inspect", path).returncode, "--rate" in cli("inspect", path).stderr) == (2, True)
    facts = json.loads(
        cli("inspect", path, "--rate", 128, "--montage", "O1,O2", "--device", "cyton", "--json").stdout
    )
    assert (facts["kind"], facts["rate_hz"], facts["eeg_channels"]) == ("recording", 128, ["O1", "O2"])


def test_the_readable_form_lists_what_was_left_out_and_passes_no_escape_codes(tmp_path, cli):
    path = write_edf(tmp_path / "a.edf", waves(2), ["Cz", "ECG"], annotations=[(1, None, "\x1b[2Jcue")])
    shown = cli("inspect", path).stdout
    assert "ECG (heart signal)" in shown and "?[2Jcue (1)" in shown
