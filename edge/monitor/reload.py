"""Load the monitor's models again, aside from the decisions, when others are deployed."""

import logging
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from edge.model.profile import Profile
from edge.monitor.config import Config
from edge.monitor.lineup import Lineup, model_folders, prepare
from firmware_bridge.support.errors import InputError

log = logging.getLogger(__name__)

_LOOK_S = 1.0


class ModelWatcher:
    """Puts the configured models in `ready`, and, once started, each good set of successors."""

    def __init__(self, config: Config, problems: dict[str, str], baselines: Mapping[str, Profile]) -> None:
        self._config, self._problems, self._baselines = config, problems, baselines
        self._seen = self._signature()  # before loading, or a deployment in between would be missed
        self._latest = prepare(config, None, baselines)
        self.ready = deque([self._latest], maxlen=1)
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
            amplifier = self._latest.setup.amplifier
            successor = _following(self._latest, prepare(self._config, amplifier, self._baselines))
        except Exception as error:  # whatever is wrong with the new model, the old one still works
            self._problems["new model"] = f"keeping the old model, as the new one fails: {error}"
            log.warning("%s", self._problems["new model"])
            return
        self._problems.pop("new model", None)
        if successor.streams != self._latest.streams:
            self._latest = successor
            self.ready.append(successor)

    def _watch(self) -> None:
        while not self._closing.wait(_LOOK_S):
            self.look()

    def _signature(self) -> list[tuple[str, int, int, int]]:
        """Changes when a link is switched, a folder is replaced, or a file in it is rewritten."""
        files = []
        for folder in model_folders(self._config.models):
            try:
                files += [(file.name, file.stat()) for file in sorted(folder.iterdir())]
            except OSError:  # a ready model's name, or a folder that is being replaced
                continue
        return [(name, stat.st_ino, stat.st_size, stat.st_mtime_ns) for name, stat in files]


def _following(old: Lineup, new: Lineup) -> Lineup:
    """`new`, in which a model that has not changed keeps its running stream, and so its baseline."""
    armed_before = sum(bool(model.alarm_classes) for model in old.setup.models)
    unarmed = [model.name for model in new.setup.models if not model.alarm_classes]
    if unarmed and len(new.streams) - len(unarmed) < armed_before:
        raise InputError(
            f"no class of {' or '.join(unarmed)} raises the alarm; restart the monitor to use it all the same"
        )
    running = dict(zip(old.setup.models, old.streams, strict=True))
    streams = (
        running[model] if model in running and running[model].card == stream.card else stream
        for model, stream in zip(new.setup.models, new.streams, strict=True)
    )
    return replace(new, streams=tuple(streams))
