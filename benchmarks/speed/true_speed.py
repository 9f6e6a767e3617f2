"""On a pseudo-terminal at true speed: what waiting for samples costs, and how soon the buzzer follows them."""

import json
import logging
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import latency
from benchmarks.cabin import BUZZER, DAISY
from benchmarks.speed.workloads import Workload
from firmware_bridge.emulator import Emulator

_SETTLING_LINES, _TIMED_LINES = 25, 60  # by the first, the head checks are all at work
_DELAY_S = 40


def costs(work: Workload, folder: Path) -> list[list]:
    """The commands run side by side, since they mostly sleep."""
    model, settings = work.model.path, folder / "monitor.toml"
    settings.write_text(f"model = '{model}'\n[gpio]\nbuzzer = {BUZZER}\n[page]\nport = 0")
    commands = {
        "`run`, native": ("run", model, "--engine", "native"),
        "`run`, ONNX": ("run", model, "--engine", "onnx"),
        "`monitor` with buzzer and page, native": ("monitor", settings, "--engine", "native"),
    }
    with ThreadPoolExecutor(len(commands)) as pool:
        return list(pool.map(lambda name: [name, *_cost(work, commands[name])], commands))


def delay(work: Workload, folder: Path) -> list[list]:
    logging.disable(logging.WARNING)
    case = latency.CASES[0]
    delays_ms = latency.delays_ms(case, folder, work.model.path, DAISY.counts(work.samples_uv), _DELAY_S)
    return [[case, len(delays_ms), *(f"{ms:.1f}" for ms in np.percentile(delays_ms, (50, 99)))]]


def _cost(work: Workload, arguments: tuple) -> list[str]:
    environment = os.environ | {"GPIOZERO_PIN_FACTORY": "mock"}
    with Emulator(DAISY, work.samples_uv) as emulator:
        command = [sys.executable, "-m", "icaedge", *arguments, "--port", emulator.port]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
        ) as child:
            start, end = _spent(child, _SETTLING_LINES), _spent(child, _TIMED_LINES)
            child.terminate()
    seconds, cpu_s, wakes = end - start
    return [f"{100 * cpu_s / seconds:.2f}", f"{wakes / seconds:.0f}"]


def _spent(child: subprocess.Popen, lines: int) -> np.ndarray:
    """After more lines: seconds of signal, and the processor seconds and sleeps of all the child's threads."""
    t = [json.loads(child.stdout.readline()) for _ in range(lines)][-1]["t"]
    tasks = list(Path(f"/proc/{child.pid}/task").iterdir())
    cpu_ns = sum(int((task / "schedstat").read_text().split()[0]) for task in tasks)
    sleeps = (
        re.search(r"^voluntary_ctxt_switches:\s*(\d+)", (task / "status").read_text(), re.M) for task in tasks
    )
    return np.array([t, cpu_ns / 1e9, sum(int(found[1]) for found in sleeps)])
