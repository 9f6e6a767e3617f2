"""The decision loop."""

import contextlib
import dataclasses
import logging
import math
import threading
import time
from collections.abc import Callable, Mapping

from edge.monitor.alarm import AlarmPolicy, risk
from edge.monitor.config import Config
from edge.monitor.messages import queued_messages
from edge.monitor.outputs.base import Controls, Output, Report, breakdown
from edge.monitor.outputs.dispatch import Dispatcher
from edge.monitor.outputs.page.server import Page
from edge.monitor.outputs.stdout import Stdout
from edge.monitor.reload import ModelWatcher, Prepared
from edge.monitor.watchdog import Watchdog
from edge.sources.base import Source
from edge.streaming.runner import Runner
from edge.streaming.stopping import stop_requests
from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.support.errors import InputError

log = logging.getLogger(__name__)

_LAST_SIGNAL_S = 3.5  # two of the buzzer's chirps


class Monitor:
    """Opens the model, then the outputs, then the port. Call `turn` in a loop, and `close` at the end."""

    def __init__(
        self,
        config: Config,
        extra_outputs: Mapping[str, Output] | None = None,
        open_source: Callable[[Amplifier], Source] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        if open_source is None and not config.port:
            raise InputError('no port is named; pass --port, or put port = "..." in the file')
        self._acknowledged = threading.Event()
        self.controls = Controls(self._acknowledged.set)
        self._config = config
        self.policy = AlarmPolicy(config.alarm)
        self._watchdog = Watchdog()
        self._latest: Report | None = None
        self._status: tuple[str, str] | None = None
        with contextlib.ExitStack() as opened:
            self._models = ModelWatcher(config, self.controls.problems)
            first, amplifier = self._models.ready.pop(), self._models.amplifier
            self.outputs = _open_outputs(config, self.controls) | dict(extra_outputs or {})
            self._dispatcher = Dispatcher(self.outputs, self.controls.problems)
            opened.callback(self._dispatcher.close)
            self._begin(first)
            source = open_source(amplifier) if open_source else config.connection.open(amplifier, True)
            opened.callback(source.close)
            self.runner = Runner(source, [first.stream], clock)
            self._models.start()
            opened.callback(self._models.close)
            self._opened = opened.pop_all()
        self._watchdog.ready()

    def turn(self) -> list[Report]:
        """Wait for a block, for half a second at most, and tell the outputs what came of it."""
        if self._models.ready:
            successor = self._models.ready.pop()
            self.runner.switch([successor.stream])
            self._begin(successor)
            log.info("took up the new model %s", successor.setup.model)
        decisions = self.runner.turn()
        if self._acknowledged.is_set():
            self._acknowledged.clear()
            self.policy.acknowledge()
        reports = []
        for decision in decisions:
            danger = risk(decision, self._alarm_classes)
            level = self.policy.update(decision.t, decision.state, danger)
            self._latest = Report(decision, level, danger if self._alarm_classes else None, self.policy.muted)
            self._dispatcher.send(self._latest)
            reports.append(self._latest)
        for chunk in self.runner.chunks:
            self._dispatcher.samples(chunk.samples_uv, None if chunk.restarted else chunk.lost)
        self._watchdog.feed()
        if reports and (status := (reports[-1].decision.state, reports[-1].alarm)) != self._status:
            self._status = status
            self._watchdog.status("state {}, alarm {}".format(*status))
        return reports

    def break_down(self, error: Exception) -> None:
        """Signal a fault for long enough to be noticed: once closed, the buzzer is as silent as when all is well."""
        self._dispatcher.send(breakdown(self._latest, f"the monitor has failed: {error}"))
        time.sleep(_LAST_SIGNAL_S)

    def close(self) -> None:
        self._watchdog.stopping()
        self._opened.close()

    def _begin(self, prepared: Prepared) -> None:
        self._alarm_classes = prepared.setup.alarm_classes
        card, settings = prepared.model.card, self._config.alarm
        # A model's own warm-up, however long, is no fault.
        warm_up_s = (card.warmup_blocks + 2) * card.hop / card.rate_hz
        self.policy.settings = dataclasses.replace(settings, blind_s=max(settings.blind_s, warm_up_s))
        self.controls.problems.pop("model", None)
        if prepared.notice:
            self.controls.problems["model"] = prepared.notice
            log.warning("%s", prepared.notice)
        if prepared.setup.simulated:
            log.warning("this model was trained on simulated EEG: it says nothing about a real driver")
        self._dispatcher.begin(prepared.setup)


def _open_outputs(config: Config, controls: Controls) -> dict[str, Output]:
    outputs: dict[str, Output] = {}
    with contextlib.ExitStack() as opened:
        for name, (kind, settings) in config.outputs().items():
            outputs[name] = kind(settings, controls)
            opened.callback(outputs[name].close)
        opened.pop_all()
    return outputs | ({"stdout": Stdout()} if config.stdout else {})


def run_monitor(
    config: Config,
    seconds: float | None = None,
    on_page: Callable[[str], object] | None = None,
    extra_outputs: Mapping[str, Output] | None = None,
) -> None:
    """Monitor until `t` reaches `seconds`, or until SIGTERM. `on_page` is given the live page's address."""
    last_t = (math.inf if seconds is None else seconds) - 1e-9
    with stop_requests() as stopped, queued_messages():
        with contextlib.closing(Monitor(config, extra_outputs)) as monitor:
            page = monitor.outputs.get("page")
            if on_page and isinstance(page, Page) and page.url:
                # Opening a browser can take seconds, or last as long as the browser does.
                threading.Thread(target=on_page, args=(page.url,), daemon=True).start()
            try:
                while not stopped():
                    if any(report.decision.t >= last_t for report in monitor.turn()):
                        break
            except Exception as error:
                monitor.break_down(error)
                raise
        log.info("%s", monitor.runner.summary())
