"""Lab Streaming Layer, against plain pylsl. Every test that loads liblsl is `confined`."""

import contextlib
import json
import subprocess
import sys

import mne
import numpy as np
import pytest

from edge.sources import lsl
from edge.sources.connection import Connection
from firmware_bridge import amplifiers
from firmware_bridge.support.errors import InputError
from firmware_bridge.transport import lsl as transport
from tests.confined import confined
from tests.edge.alpha_driver import until
from tests.edge.small_models import made_up_eeg
from tests.edge.sources.reading import decided, from_a_capture

CYTON = amplifiers.get("cyton")


def outlet(name, labels=CYTON.wiring, rate_hz=250, unit="microvolts", kind="EEG", values="double64"):
    pylsl = transport.library()  # whose settings must come before any other use
    info = pylsl.StreamInfo(name, kind, len(labels), rate_hz, values, "")
    info.set_channel_labels(list(labels))
    info.set_channel_units(unit)
    return pylsl.StreamOutlet(info)


def send(stream, samples, rate_hz=250):
    """As fast as it goes, once there is a reader, but with the stamps of a steady amplifier."""
    until(stream.have_consumers)
    stream.push_chunk(samples.T.copy(), (1 + np.arange(samples.shape[1]) / rate_hz).tolist())


@contextlib.contextmanager
def started(*arguments):
    command = [sys.executable, "-m", "icaedge", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.slow
@confined
def test_a_real_recording_gives_a_captures_decisions_and_the_sender_may_restart(data, cli, tmp_path):
    samples = CYTON.quantise(np.load(data / "hobby/cyton_clean.npz")["X"][:, :7500])
    wanted = from_a_capture(cli, tmp_path, "eye-closure", CYTON, samples)
    assert sum(line["state"] == "ok" for line in wanted) > len(wanted) / 2
    stream = outlet("cap")
    with started("run", "eye-closure", "--port", "lsl:cap") as run:
        printed = map(json.loads, run.stdout)
        send(stream, samples)
        signal = (line for line in printed if line["state"] != "no_signal")
        assert decided(next(signal) for _ in wanted) == decided(wanted)
        del stream
        assert "lsl:cap" in next(line for line in printed if line["state"] == "no_signal")["reason"]
        # It comes back as another program might send it: in volts, at twice the rate, and in another order.
        stream = outlet("cap", CYTON.wiring[::-1], 500)
        send(stream, 1e-6 * mne.filter.resample(samples[::-1], 2.0, method="polyphase", verbose=False), 500)
        assert next(signal)["state"] == "warming_up"
        assert any(next(signal)["state"] == "ok" for _ in range(len(wanted) // 2))


@pytest.mark.slow
@confined
def test_mistakes_get_exit_2_and_their_remedy(cli, monkeypatch):
    monkeypatch.setattr(lsl, "_SEARCHES", 1)
    streams = [outlet("twin"), outlet("twin"), outlet("irregular", rate_hz=0), outlet("two", ("C3", "C4"))]
    streams += [outlet("text", ("word",), 0, kind="Markers", values="string"), outlet("slow", rate_hz=64)]
    for name, remedy in {
        "absent": "start its sender",
        "twin": "stop or rename all but one",
        "irregular": "--setting rate_hz=N",
        "two": "retrain with --channels C3,C4 --resample 250",
        "text": "--markers",
        "slow": "too slow",
    }.items():
        result = cli("run", "drowsiness-simulated", "--port", f"lsl:{name}")
        assert result.returncode == 2 and remedy in result.stderr, result.stderr

    late = Connection("lsl:late", device="cyton")
    with late.open(late.describe(patient=True), patient=True) as source:
        streams.append(outlet("late", ("TP9", "AF7", "AF8", "TP10", "Right AUX"), 256))
        with pytest.raises(InputError, match=r"sends TP9, AF7, AF8, TP10 at 256 Hz.*start again"):
            until(source.read)


@pytest.mark.slow
@confined
def test_a_replay_is_recorded_with_its_markers_and_plain_pylsl_reads_it_too(cli, tmp_path):
    pylsl, samples = transport.library(), made_up_eeg(2, 4)
    raw = mne.io.RawArray(1e-6 * samples, mne.create_info(["C3", "C4"], 250, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([1.0, 2.0], 0, ["left", "right hand"]))
    raw.save(tmp_path / "in_raw.fif", fmt="double", verbose=False)
    with started("replay", tmp_path / "in_raw.fif", "--link", "lsl:again", "--loop") as replay:
        assert replay.stdout.readline() == "lsl:again\n"
        flags = "--port lsl:again --markers lsl:again-markers --no-check --seconds 3"
        assert cli("record", tmp_path / "out.bdf", *flags.split()).returncode == 0
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "again", timeout=30)[0])
        assert inlet.info().get_channel_labels() == ["C3", "C4"] and inlet.info().nominal_srate() == 250
        assert np.abs(samples.T - inlet.pull_sample(30)[0]).max(axis=1).min() < 1e-4
    recorded = mne.io.read_raw(tmp_path / "out.bdf", verbose=False)
    np.testing.assert_allclose(1e6 * recorded.get_data(), samples[:, :750], atol=0.07)
    onsets = dict(zip(recorded.annotations.description, recorded.annotations.onset, strict=True))
    assert [onsets["left"], onsets["right hand"]] == pytest.approx([1.0, 2.0], abs=0.1)


@pytest.mark.slow
@confined
def test_a_monitor_that_starts_first_fits_itself_to_the_stream_and_sends_its_decisions(data, tmp_path):
    (tmp_path / "car.toml").write_text("model = 'drowsiness'\nport = 'lsl:Muse'\n[lsl]\nname = 'car'")
    pylsl, samples = transport.library(), np.load(data / "eyes/muse/person3_open.npz")["X"][:, :7680]
    with started("monitor", tmp_path / "car.toml") as monitor:
        printed = map(json.loads, monitor.stdout)
        assert next(printed)["state"] == "no_signal"
        stream = outlet("Muse", ("TP9", "AF7", "AF8", "TP10"), 256)
        until(stream.have_consumers)
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "car", timeout=30)[0])
        inlet.open_stream(30)
        send(stream, samples.astype(float), 256)
        heard = next(
            line
            for line in iter(lambda: json.loads(inlet.pull_sample(30)[0][0]), None)
            if line["state"] == "ok"
        )
        assert next(line for line in printed if line["t"] == heard["t"] and line["state"] == "ok") == heard


def test_liblsl_is_not_loaded_unless_a_stream_is_asked_for():
    script = (
        "import importlib, pkgutil, sys, edge, icaedge\n"
        "sys.modules['pylsl'] = None\n"  # so that importing it fails
        "for package in (edge, icaedge):\n"
        "    for module in pkgutil.walk_packages(package.__path__, package.__name__ + '.'):\n"
        "        if module.name.split('.')[1] in ('sources', 'monitor', 'recorder', 'commands', 'replay'):\n"
        "            importlib.import_module(module.name)\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
