"""Load the monitor's model, and load it again, aside from the decisions, when another is deployed."""

import logging
import os
import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from edge.model.profile import load_profile
from edge.monitor.config import Config
from edge.monitor.outputs.base import Setup
from edge.sources.channel_map import ChannelMap
from edge.streaming.model import Model, load
from edge.streaming.stream import Stream
from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import choose

log = logging.getLogger(__name__)

_LOOK_S = 1.0


@dataclass(frozen=True)
class Prepared:
    model: Model
    stream: Stream
    setup: Setup
    notice: str | None  # a shortcoming that the driver should know of


def prepare(config: Config, amplifier: Amplifier | None = None) -> Prepared:
    """Load and self-test the configured model, and refuse one that cannot serve on the amplifier."""
    if config.model is None:
        raise InputError(
            'no model is named; give its folder on the command line, or model = "..." in the file'
        )
    model = load(str(config.model))
    card = model.card
    if card.simulated and not config.allow_simulated:
        raise InputError(
            f"{config.model} was trained on simulated EEG and says nothing about a real driver; "
            "to try it out all the same, pass --allow-simulated"
        )
    amplifier = amplifier or config.connection.describe(card)
    rows = ChannelMap(card, amplifier).rows
    profile, notice = load_profile(config.profile) if config.profile else None, None
    if profile and profile.model_digest != model.digest:
        # After a deployment, an uncalibrated monitor is better than none.
        profile, notice = (
            None,
            f"the profile {config.profile} is for another model and is not used; calibrate again",
        )
    stream = model.stream(
        rails_uv=amplifier.rails_uv,
        engine=config.engine,
        profile=profile,
        adapt=config.adapt,
        threshold=config.threshold,
        dwell_s=config.dwell_s,
        limits=config.quality,
    )
    classes = stream.classes
    wanted = card.alarm_classes if config.alarm_classes is None else config.alarm_classes
    alarm_classes = tuple(dict.fromkeys(choose(name, classes, "alarm class") for name in wanted))
    if len(alarm_classes) == len(classes):
        raise InputError(
            f"every class ({', '.join(classes)}) would raise the alarm; leave one out of alarm_classes"
        )
    if not alarm_classes:
        mute = "no class of this model raises the alarm; name one with alarm_classes"
        notice = f"{mute}. Also, {notice}" if notice else mute
    setup = Setup(
        model=Path(os.path.realpath(model.path)).name,
        digest=model.digest,
        method=card.method,
        simulated=card.simulated,
        classes=classes,
        alarm_classes=alarm_classes,
        channels=tuple(card.channels),
        rows=tuple(rows),
        amplifier=amplifier,
        raise_at=config.alarm.raise_at,
    )
    return Prepared(model, stream, setup, notice)


class ModelWatcher:
    """Puts the configured model in `ready`, and, once started, each good successor."""

    def __init__(self, config: Config, problems: dict[str, str]) -> None:
        self._config, self._problems = config, problems
        self._seen = self._signature()  # before loading, or a deployment in between would be missed
        first = prepare(config)
        self.ready = deque([first], maxlen=1)
        self.amplifier, self._model = first.setup.amplifier, first.model
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="model watcher", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(_LOOK_S)

    def look(self) -> None:
        signature = self._signature()
        if signature == self._seen:
            return
        self._seen = signature
        try:
            successor = prepare(self._config, self.amplifier)
        except Exception as error:  # whatever is wrong with the new model, the old one still works
            self._problems["new model"] = f"keeping the old model, as the new one fails: {error}"
            log.warning("%s", self._problems["new model"])
            return
        self._problems.pop("new model", None)
        model = successor.model
        if (model.digest, model.card) != (self._model.digest, self._model.card):
            self._model = model
            self.ready.append(successor)

    def _watch(self) -> None:
        while not self._closing.wait(_LOOK_S):
            self.look()

    def _signature(self) -> list[tuple[str, int, int, int]]:
        """Changes when the link is switched, the folder is replaced, or a file in it is rewritten."""
        try:
            files = [(file.name, file.stat()) for file in sorted(Path(self._config.model or "").iterdir())]
        except OSError:
            return []
        return [(name, stat.st_ino, stat.st_size, stat.st_mtime_ns) for name, stat in files]
