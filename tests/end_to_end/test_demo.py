import json
import os
import signal
import urllib.request
import webbrowser

import pytest

from edge.streaming.model import load
from icaedge import demo


def share(lines, label, start, stop):
    labels = [line["label"] for line in lines if start <= line["t"] <= stop]
    return labels.count(label) / len(labels)


@pytest.mark.slow
def test_an_unseen_driver_reads_alert_and_then_drowsy(shell, tmp_path):
    result = shell("demo", "--speed", 100, "--out", tmp_path / "model")
    assert result.returncode == 0, result.stderr
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert share(lines, "alert", 10, 60) > 0.9
    assert share(lines, "drowsy", 120, 210) > 0.9
    assert "alarm" not in {line["alarm"] for line in lines if line["t"] < 60}
    assert "alarm" in {line["alarm"] for line in lines}
    assert list(lines[-1]["models"]) == ["model", "drowsiness", "eye-closure"]
    ready = [line["models"]["drowsiness"] | {"t": line["t"]} for line in lines]
    assert share(ready, "alert", 10, 60) > 0.9 and share(ready, "drowsy", 120, 210) > 0.6
    assert "drowsiness: warning at" in result.stderr
    card = load(tmp_path / "model").card
    assert card.simulated and card.method == "ensemble"


@pytest.mark.slow
def test_the_page_opens_without_a_pseudo_terminal(cli, monkeypatch):
    pages = []

    def browse(url):
        try:
            with urllib.request.urlopen(url, timeout=60) as response:
                pages.append(response.read())
        finally:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(webbrowser, "open", browse)
    monkeypatch.delattr(os, "openpty", raising=False)
    monkeypatch.setattr(demo, "_DRIVERS", 2)
    result = cli("demo", "--page")
    assert result.returncode == 0, result.stderr
    assert "through emulator:" in result.stderr and b"<html" in pages[0]
