"""Will the monitor work on this device? Each check gives a finding, and none stops the others."""

import dataclasses
import importlib.util
import os
import shutil
import time
from collections.abc import Iterator
from importlib.metadata import packages_distributions
from pathlib import Path

import numpy as np

from edge.deploy.system_checks import FAIL, OK, WARN, CheckResult, check_ports, check_power
from edge.engines.onnx_probe import NOT_INSTALLED, onnxruntime_fault
from edge.monitor.config import Config
from edge.monitor.lineup import model_folders, prepare
from edge.monitor.outputs.trip import TripSettings
from edge.streaming.model import Model, load
from firmware_bridge.support.errors import InputError
from firmware_bridge.transport.discovery import list_ports
from firmware_bridge.transport.port import resolve

_TIMED_BLOCKS = 40
_TIMING_LIMIT_S = 10.0
_AMPLE = 4  # times real time; a hot Pi halves its clock, and the outputs need their share
_PACKAGES = {"gpio": "gpiozero", "mqtt": "paho", "can": "can"}


def examine(config: Config, from_file: bool) -> Iterator[CheckResult]:
    """`from_file`: the settings are a whole monitor's, and not just a model and a port."""
    yield from _rivals()
    yield _engine()
    if not config.models:
        yield CheckResult(
            "model", WARN, "none is deployed or named", "deploy one, or run `icaedge doctor MODEL`"
        )
    else:
        yield from _model(config, from_file)
    if from_file:
        yield from _outputs(config)
    if config.port in (None, "auto"):
        yield from check_ports([found.port for found in list_ports() if found.usb_id])
    else:
        yield from check_ports([resolve(str(config.port))])
    yield from check_power()


def _rivals() -> Iterator[CheckResult]:
    """Other distributions that install a top-level package with the name of one of ours."""
    providers = packages_distributions()
    for package in ("trainer", "edge", "firmware_bridge"):
        for rival in sorted(set(providers.get(package, ())) - {"icaedge"}):
            detail = (
                f"the distribution {rival} also installs {package!r}, so the two cannot share an environment"
            )
            yield CheckResult("packages", FAIL, detail, "install icaedge in a virtual environment of its own")


def _engine() -> CheckResult:
    fault = onnxruntime_fault()
    if fault is None:
        return CheckResult("engine", OK, "onnx and fixed both run here")
    detail = f"onnxruntime {fault}, so the fixed engine is used"
    if fault == NOT_INSTALLED:
        return CheckResult("engine", OK, detail)
    return CheckResult("engine", WARN, detail, "install another version of onnxruntime, or remove it")


def _model(config: Config, from_file: bool) -> Iterator[CheckResult]:
    for folder in model_folders(config.models):
        try:
            model = load(str(folder))
            kind = model.engine(config.engine).kind
        except InputError as error:
            yield CheckResult("model", FAIL, str(error))
            return
        yield CheckResult(
            "model", OK, f"{model.name} ({model.card.method}) passes its self-test on the {kind} engine"
        )
        yield headroom(model, kind)
    if from_file:
        try:
            lineup = prepare(config)
        except InputError as error:
            yield CheckResult("settings", FAIL, str(error))
        else:
            fits = f"the settings and the {lineup.setup.amplifier.name} fit {lineup.setup.name}"
            yield CheckResult(
                "settings", WARN if lineup.notices else OK, ". Also, ".join(lineup.notices) or fits
            )


def headroom(model: Model, kind: str) -> CheckResult:
    """By the clock, and not by processor time, since whatever else runs here will also run on the road."""
    card, stream = model.card, model.stream(engine=kind)
    block_s = card.hop / card.rate_hz
    spent_s: list[float] = []
    noise, give_up_at = np.random.default_rng(0), time.perf_counter() + _TIMING_LIMIT_S
    while len(spent_s) < _TIMED_BLOCKS and (not spent_s or time.perf_counter() < give_up_at):
        block_uv, started = noise.normal(0, 10, (len(card.channels), card.hop)), time.perf_counter()
        stream.push(block_uv)
        spent_s.append(time.perf_counter() - started)
    times = block_s / float(np.mean(spent_s))
    detail = f"{times:.1f} times real time ({1000 * np.mean(spent_s):.2f} ms for a block of {1000 * block_s:.0f} ms)"
    if times >= _AMPLE:
        return CheckResult("headroom", OK, detail)
    remedy = "stop other programs, cool the board, or train a smaller model"
    return CheckResult("headroom", WARN if times > 1 else FAIL, detail, remedy)


def _outputs(config: Config) -> Iterator[CheckResult]:
    chosen = [name for name in ("gpio", "can", "mqtt", "page") if getattr(config, name)]
    missing = [name for name in chosen if name in _PACKAGES and not importlib.util.find_spec(_PACKAGES[name])]
    if missing:
        remedy = f"install icaedge[{','.join(missing)}], or carry its wheels over with `deploy --wheels`"
        yield CheckResult("outputs", FAIL, f"the packages for {', '.join(missing)} are missing", remedy)
    elif not chosen:
        yield CheckResult(
            "outputs", WARN, "nothing would warn the driver", "add [gpio], [page], [mqtt] or [can]"
        )
    else:
        yield CheckResult("outputs", OK, ", ".join(chosen))
    if config.gpio and not any(os.access(chip, os.R_OK | os.W_OK) for chip in Path("/dev").glob("gpiochip*")):
        yield CheckResult(
            "gpio", FAIL, "this user can open no /dev/gpiochip", "join the group gpio, or drop [gpio]"
        )
    if config.can and config.can.interface == "socketcan":
        yield _can(config.can.channel)
    if config.trip:
        yield _room(config.trip)


def _can(channel: str) -> CheckResult:
    state = Path("/sys/class/net", channel, "operstate")
    if state.exists() and state.read_text("utf-8").strip() != "down":
        return CheckResult("can", OK, f"{channel} is up")
    return CheckResult(
        "can", WARN, f"{channel} is down or missing", "bring it up at boot, with the bus's bit rate"
    )


def _room(trip: TripSettings) -> CheckResult:
    nearest = next(path for path in (trip.folder, *trip.folder.parents) if os.path.exists(path))
    free_mb = shutil.disk_usage(nearest).free / 1e6
    finding = CheckResult("trip_log", OK, f"{free_mb:.0f} MB is free, and the cap is {trip.max_mb:g} MB")
    if free_mb >= trip.max_mb:
        return finding
    return dataclasses.replace(
        finding, status=WARN, remedy="lower max_mb, or the log may fill the disk and pause"
    )
