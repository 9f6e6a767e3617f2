"""What the monitor's benchmarks share: a drowsiness model, a drive, and outputs that can be stalled."""

import contextlib
import os
import signal
import socket
import threading
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

from edge.monitor import Config, PageSettings
from edge.monitor.outputs.can_bus import CanSettings
from edge.monitor.outputs.gpio import GpioSettings
from edge.monitor.outputs.mqtt import MqttSettings
from edge.monitor.outputs.trip import TripSettings
from firmware_bridge import amplifiers
from tests.edge.monitor.outputs.reports import free_port, mosquitto

DAISY = amplifiers.get("cyton-daisy")
BUZZER = 18


def drive_uv(seed, minutes):
    from trainer.simulator import simulate_drive

    return simulate_drive(seed, minutes, DAISY.positions, DAISY.rate_hz).recording.samples_uv


def trained_model(folder):
    """The 16-channel ensemble, fitted on simulated drivers: the real work, though no real accuracy."""
    from trainer.simulator import simulate_drive
    from trainer.train import train

    drives = [simulate_drive(seed, 12, DAISY.positions, DAISY.rate_hz).recording for seed in range(3)]
    recipe = {"reaction_times": "251,252:253", "split": "none"}
    return train(drives, folder / "model", method="ensemble", device=DAISY.name, recipe=recipe).path


@contextlib.contextmanager
def every_output(folder: Path, model, port):
    """Settings with all outputs on (mock pins, a virtual CAN bus, a real broker), and the broker's process."""
    os.environ["GPIOZERO_PIN_FACTORY"] = "mock"
    broker_port = free_port()
    with mosquitto(folder, broker_port) as broker:
        config = Config(
            model,
            port,
            allow_simulated=True,
            gpio=GpioSettings(buzzer=BUZZER),
            can=CanSettings("virtual", "benchmark"),
            mqtt=MqttSettings(port=broker_port),
            page=PageSettings(port=0),
            trip=TripSettings(folder / "trips", eeg=True, max_mb=20),
        )
        yield config, broker


def freeze(broker):
    """Stop the broker's process once the monitor has connected to it."""
    while "icaedge" not in broker.stderr.readline():
        pass
    broker.send_signal(signal.SIGSTOP)


@contextlib.contextmanager
def browser(url, stalled=0):
    """Asks for the state five times a second, as the page does, beside connections that send half a request."""
    done, direct = threading.Event(), urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def poll():
        while not done.wait(0.2):
            direct.open(f"{url}api/state").read()

    def stall():
        while not done.is_set():
            with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as connection:
                connection.sendall(b"GET /api/state HTTP/1.1\r\n")
                done.wait(5)

    threads = [threading.Thread(target=target) for target in [poll] + [stall] * stalled]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        done.set()
        for thread in threads:
            thread.join()
