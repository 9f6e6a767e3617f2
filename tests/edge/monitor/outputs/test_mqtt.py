import contextlib
import json
import re
import socket

import paho.mqtt.client as paho
import pytest

from edge.monitor.outputs import dispatch
from edge.monitor.outputs.base import Controls
from edge.monitor.outputs.mqtt import Mqtt, MqttSettings
from tests.edge.alpha_driver import until
from tests.edge.monitor.outputs.reports import ALARM, CALM, free_port, mosquitto


@contextlib.contextmanager
def subscribed(port):
    """The latest payload of each topic."""
    latest = {}
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: latest.update({message.topic: message.payload.decode()})
    client.connect("127.0.0.1", port)
    client.subscribe("cab/#")
    client.loop_start()
    try:
        yield latest
    finally:
        client.disconnect()
        client.loop_stop()


def deliver(output, report, latest):
    def arrived():
        with contextlib.suppress(ConnectionError):
            output.send(report)
        line = json.loads(latest.get("cab/decision", "{}"))
        return latest.get("cab/alarm") == report.alarm and line == report.line()

    until(arrived)


@pytest.fixture
def port():
    return free_port()


def test_a_late_subscriber_learns_the_alarm_and_then_that_the_monitor_has_stopped(tmp_path, port):
    with mosquitto(tmp_path, port), subscribed(port) as latest:
        output = Mqtt(MqttSettings(port=port, topic="cab"), Controls(print))
        deliver(output, CALM, latest)
        deliver(output, ALARM, latest)
        with subscribed(port) as late:
            assert until(lambda: late.get("cab/alarm")) == "alarm"
        output.close()
        until(lambda: latest["cab/alarm"] == "offline")


def test_the_last_will_replaces_a_calm_state_when_the_link_is_cut(tmp_path, port):
    with mosquitto(tmp_path, port), subscribed(port) as latest:
        output = Mqtt(MqttSettings(port=port, topic="cab"), Controls(print))
        deliver(output, CALM, latest)
        output._client.socket().shutdown(socket.SHUT_RDWR)
        until(lambda: latest["cab/alarm"] == "offline")
        deliver(output, CALM, latest)
        output.close()


def test_a_broker_that_starts_late_is_found(tmp_path, port):
    output = Mqtt(MqttSettings(port=port, topic="cab"), Controls(print))
    output.send(CALM)
    with mosquitto(tmp_path, port), subscribed(port) as latest:
        deliver(output, ALARM, latest)
        output.close()


def test_a_hung_monitor_leaves_no_calm_state_although_its_connection_lives(tmp_path, port, monkeypatch):
    monkeypatch.setattr(dispatch, "STALL_S", 0.05)
    with mosquitto(tmp_path, port), subscribed(port) as latest:
        output = Mqtt(MqttSettings(port=port, topic="cab"), Controls(print))
        deliver(output, CALM, latest)
        with contextlib.closing(dispatch.Dispatcher({"mqtt": output}, {})):
            assert until(lambda: latest["cab/alarm"] == "fault")


def test_a_password_is_used_and_a_wrong_one_is_named(tmp_path, port):
    def login(password):
        settings = MqttSettings(port=port, topic="cab", username="van", password=password)
        return contextlib.closing(Mqtt(settings, Controls(print)))

    def complaint():
        try:
            output.send(CALM)
        except ConnectionError as error:
            return str(error)
        return ""

    with mosquitto(tmp_path, port, ("van", "pä ss#1")) as broker, subscribed(port) as latest:
        with login("guess") as output:
            until(lambda: "Not authorized" in complaint())
        assert not latest
        with login("pä ss#1") as output:
            deliver(output, ALARM, latest)
        identity = until(lambda: re.search(r" as (icaedge.*?) \(", broker.stderr.readline()))[1]
    assert re.fullmatch("[0-9A-Za-z]{1,23}", identity)  # all that MQTT 3.1.1 obliges a broker to accept
