"""Decisions and the alarm to an MQTT broker."""

import contextlib
import hashlib
import json
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edge.monitor.outputs.base import Controls, Output, Report
from firmware_bridge.support.errors import InputError

OFFLINE = "offline"
_KEEPALIVE_S = 4  # the broker publishes the will after one and a half times this
_PATIENCE_S = 3.0
_UNSENT_MOST = 256  # paho would queue without end for a broker that has stopped reading


@dataclass(frozen=True)
class MqttSettings:
    host: str = "127.0.0.1"
    port: int | None = None  # 1883, or 8883 with TLS
    topic: str = "icaedge"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: Path | None = None  # implies TLS

    def __post_init__(self) -> None:
        if not self.host.strip() or "/" in self.host:
            raise InputError(f"[mqtt] host must be a bare name or address, not {self.host!r}")
        if self.port is not None and not 0 < self.port < 65536:
            raise InputError(f"[mqtt] port must be from 1 to 65535, not {self.port}")
        topic = self.topic
        if not 0 < len(topic) <= 200 or not topic.isprintable() or set(topic) & set("+#") or topic[0] == "$":
            raise InputError(
                f"[mqtt] topic must be 1 to 200 characters without +, # or a leading $: {topic!r}"
            )
        if self.password is not None and self.username is None:
            raise InputError("[mqtt] has a password but no username; add it")


class Mqtt(Output):
    """TOPIC/decision carries each line. TOPIC/alarm is retained, and the last will turns it "offline".

    One retained topic serves both, so that no subscriber is left with a stale "none".
    """

    backlog = 64

    def __init__(self, settings: MqttSettings, controls: Controls) -> None:
        import paho.mqtt.client as paho
        from paho.mqtt.enums import CallbackAPIVersion

        tls = settings.tls or settings.ca_file is not None
        port = settings.port or (8883 if tls else 1883)
        self._broker = f"{settings.host}:{port}"
        self._topic = settings.topic.rstrip("/")
        self._connections = 0
        self._announced: tuple[int, str] | None = None
        self._refusal = ""
        self._unsent = 0
        self._started = time.monotonic()
        # A steady identity makes the broker drop a dead connection, and its will, before the next one speaks.
        # MQTT obliges a broker to accept only up to 23 letters and digits.
        identity = "icaedge" + hashlib.sha256(self._topic.encode()).hexdigest()[:16]
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2, client_id=identity)
        if settings.username is not None:
            client.username_pw_set(settings.username, settings.password)
        if tls:
            try:
                client.tls_set(ca_certs=str(settings.ca_file) if settings.ca_file else None)
            except OSError as error:
                raise InputError(f"[mqtt] ca_file {settings.ca_file} cannot be used: {error}") from error
        client.will_set(f"{self._topic}/alarm", OFFLINE, qos=1, retain=True)
        client.on_connect = self._on_connect
        client.reconnect_delay_set(1, 8)
        client.connect_async(settings.host, port, _KEEPALIVE_S)
        client.loop_start()

    def send(self, report: Report) -> None:
        client = self._client
        if not client.is_connected():
            if self._connections or self._refusal or time.monotonic() - self._started > _PATIENCE_S:
                raise ConnectionError(f"no connection to the broker at {self._broker}{self._refusal}")
            return
        self._unsent = self._unsent + 1 if client.want_write() else 0
        if self._unsent > _UNSENT_MOST:
            raise ConnectionError(f"the broker at {self._broker} has stopped reading")
        if (announcement := (self._connections, report.alarm)) != self._announced:
            client.publish(f"{self._topic}/alarm", report.alarm, retain=True)
            self._announced = announcement
        client.publish(f"{self._topic}/decision", json.dumps(report.line()))

    def close(self) -> None:
        """A clean disconnection cancels the will, so it is made only once the broker has the same news."""
        with contextlib.suppress(RuntimeError, ValueError):  # not connected
            farewell = self._client.publish(f"{self._topic}/alarm", OFFLINE, qos=1, retain=True)
            farewell.wait_for_publish(1.0)
            if farewell.is_published():
                self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._refusal = f" ({reason})" if reason.is_failure else ""
        self._connections += 1
