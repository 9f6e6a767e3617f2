"""The whole product in one go, on simulated drivers: train, export, stream over a port, decide."""

import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from edge.model.ready import ready_folder
from edge.monitor import Config, PageSettings, run_monitor
from edge.monitor.alarm import ALARM, WARNING
from edge.monitor.outputs.base import Output
from edge.monitor.report import Report
from firmware_bridge import amplifiers
from firmware_bridge.emulator import Emulator
from trainer.export import check_destination
from trainer.simulator import Course, save_recording, simulate_drive
from trainer.train import train
from trainer.validation.text import describe_scores

log = logging.getLogger(__name__)

DEVICE = "cyton-daisy"
_READY = ("drowsiness", "eye-closure")
_DRIVERS, _MINUTES = 6, 8
_ALERT_UNTIL_S, _DROWSY_FROM_S, _END_S = 60, 90, 210
_COURSE = Course(((0, 0), (_ALERT_UNTIL_S, 0), (_DROWSY_FROM_S, 1), (_END_S, 1)))


class _Tally(Output):
    """Holds the trained model's labels of the first pass against what was simulated, and times each model's alarm."""

    def __init__(self) -> None:
        self.labels: dict[str, list[str]] = {"alert": [], "drowsy": []}
        self.onsets_s: dict[str, dict[str, float]] = {}  # by model and level

    def send(self, report: Report) -> None:
        t, label = report.decision.t, report.decision.label
        if label and (t <= _ALERT_UNTIL_S or _DROWSY_FROM_S <= t <= _END_S):
            self.labels["alert" if t <= _ALERT_UNTIL_S else "drowsy"].append(label)
        for name, level in report.levels.items():
            self.onsets_s.setdefault(name, {}).setdefault(level, t)

    def tell(self) -> None:
        for truth, labels in self.labels.items():
            if labels:
                share = 100 * labels.count(truth) / len(labels)
                log.info(
                    "while %s, the driver read %s in %.0f %% of %d decisions",
                    truth,
                    truth,
                    share,
                    len(labels),
                )
        for name, onsets_s in self.onsets_s.items():
            raised = [
                f"{level} at {onsets_s[level]:.0f} s" for level in (WARNING, ALARM) if level in onsets_s
            ]
            log.info("%s: %s", name, ", ".join(raised) or "no warning")


def run_demo(
    seed: int, speed: float, out: Path | None = None, on_page: Callable[[str], object] | None = None
) -> None:
    """With `on_page`, serve the live page and repeat the drive until interrupted."""
    amplifier = amplifiers.get(DEVICE)
    if out:
        check_destination(out)
    unseen = simulate_drive(seed + _DRIVERS, None, amplifier.positions, amplifier.rate_hz, course=_COURSE)
    with tempfile.TemporaryDirectory(prefix="icaedge-demo-") as scratch:
        log.info("1/3 simulating %d drivers, %d minutes each, on a %s", _DRIVERS, _MINUTES, DEVICE)
        files = {person: Path(scratch, f"driver{person}.edf") for person in range(seed, seed + _DRIVERS)}
        for person, file in files.items():
            save_recording(
                simulate_drive(person, _MINUTES, amplifier.positions, amplifier.rate_hz).recording, file
            )

        log.info("2/3 training the ensemble on their reaction times")
        folder = out or Path(scratch, "trained")
        recipe = {"reaction_times": "251,252:253", "subject": r"driver(\d+)"}
        model = train(list(files.values()), folder, method="ensemble", device=DEVICE, recipe=recipe, jobs=1)
        log.info("%s", describe_scores(model.card.scores, model.card.simulated))

        tally = _Tally()
        samples_uv = unseen.recording.samples_uv
        with Emulator(amplifier, samples_uv, speed=speed, loop=True, pty=hasattr(os, "openpty")) as emulator:
            log.info(
                "3/3 streaming a new driver through %s at %g times real speed: alert until %d s, drowsy from %d s",
                *(emulator.port, speed, _ALERT_UNTIL_S, _DROWSY_FROM_S),
            )
            page = PageSettings(port=0) if on_page else None
            models = (folder, *(ready_folder() / name for name in _READY))
            log.info("the ready models %s, which need no training, watch too", " and ".join(_READY))
            config = Config(model=models, port=emulator.port, device=DEVICE, allow_simulated=True, page=page)
            link_log = logging.getLogger("firmware_bridge.transport.link")
            link_log.setLevel(logging.ERROR)  # it would report that the samples come too fast
            try:
                run_monitor(config, None if page else _END_S - 1, on_page, {"tally": tally})
            except KeyboardInterrupt:
                if not page:
                    raise
            finally:
                link_log.setLevel(logging.NOTSET)
        tally.tell()
    if out:
        log.info("the model is in %s; its report.html shows what it learned", out)
