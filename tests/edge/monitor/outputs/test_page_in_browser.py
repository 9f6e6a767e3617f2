import dataclasses
import threading
from contextlib import closing

import pytest
from playwright.sync_api import expect

from edge.monitor.outputs.base import Controls
from edge.monitor.outputs.page import live
from edge.monitor.outputs.page.access import PageSettings
from edge.monitor.outputs.page.live import Page
from edge.monitor.report import Report
from edge.streaming.decision import Decision, joined
from tests.edge.alpha_driver import eeg
from tests.edge.monitor.outputs.reports import (
    ALARM,
    CALM,
    EYES,
    FAULT,
    MODEL,
    REPAIRED,
    SETUP,
    SILENCED,
    UNARMED,
)

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)

COUNT_TONES = """
    window.tones = [];
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function () { tones.push(this.frequency.value); start.call(this); };
    window.locks = [];
    navigator.wakeLock.request = async () => locks[locks.push({ released: false }) - 1];
"""
INKED = (
    "canvas => canvas.getContext('2d').getImageData(50, 0, canvas.width, canvas.height).data.some(Boolean)"
)


@pytest.fixture
def opened(browser, monkeypatch):
    """The monitor's end, a tab showing it, and the event that acknowledging sets."""
    monkeypatch.setattr(live, "_OVERDUE_S", 600)
    acknowledged, errors, requests = threading.Event(), [], []
    settings = PageSettings(port=0, token="correct-horse-battery")
    with closing(Page(settings, Controls(acknowledged.set))) as page, closing(browser.new_page()) as tab:
        page.begin(SETUP)
        page.samples(eeg(5), 0)
        page.send(CALM)
        tab.on("pageerror", lambda error: errors.append(error))
        tab.on("request", lambda request: requests.append(request.url))
        tab.add_init_script(COUNT_TONES)
        tab.goto(page.url)
        expect(tab.locator("h1")).to_have_text("alert")
        yield page, tab, acknowledged
    assert not errors
    assert all(url.startswith(page.url.partition("?")[0]) for url in requests)


def test_an_alarm_is_shown_sounded_and_acknowledged(opened):
    page, tab, acknowledged = opened
    assert tab.locator("#traces").evaluate(INKED)
    expect(tab.locator("#acknowledge")).to_be_hidden()
    expect(tab.locator("#simulated")).to_be_hidden()
    tab.click("#sound-off")
    expect(tab.locator("#sound-off")).to_be_hidden()
    page.send(dataclasses.replace(ALARM, advice="Stop and rest"))
    expect(tab.locator("#status")).to_contain_text("ALARM Stop and rest drowsy 92 %")
    while 990 not in tab.evaluate("tones"):
        tab.wait_for_timeout(50)
    tab.click("#acknowledge")
    assert acknowledged.wait(60)
    page.send(SILENCED)
    expect(tab.locator("#acknowledged")).to_be_visible()
    expect(tab.locator("h1")).to_have_text("ALARM")
    tab.evaluate("tones.length = 0")
    tab.wait_for_timeout(700)
    assert not tab.evaluate("tones")
    page.send(dataclasses.replace(ALARM, escalation=2))
    while 1760 not in tab.evaluate("tones"):
        tab.wait_for_timeout(50)
    tab.evaluate("audio.suspend()")  # as a phone call does
    expect(tab.locator("#sound-off")).to_be_visible()


def test_the_screen_is_kept_awake_again_after_the_page_was_hidden(opened):
    _, tab, _ = opened
    assert tab.evaluate("locks.length") == 1
    tab.evaluate("locks[0].released = true; document.dispatchEvent(new Event('visibilitychange'))")
    assert tab.evaluate("locks.length") == 2


def test_it_is_green_only_while_every_model_watches(opened):
    page, tab, _ = opened
    page.send(REPAIRED)
    expect(tab.locator("#electrodes .rebuilt")).to_have_text(["C3"])
    expect(tab.locator("#status")).to_have_class("none")
    page.send(UNARMED)
    expect(tab.locator("#unarmed")).to_be_visible()
    expect(tab.locator("#status")).to_have_class("waiting")
    page.begin(dataclasses.replace(SETUP, models=(MODEL, EYES)))
    for second, headline, kind in (
        (Decision(2.0, "ok", "open", {"open": 1, "closed": 0}), "alert", "none"),
        (Decision(2.0, "ok", "closed", {"open": 0, "closed": 1}), "closed", "waiting"),
        (Decision(2.0, "warming_up"), "Warming up", "waiting"),
        (
            Decision(2.0, "ok", "open", {"open": 1, "closed": 0}, trusted=False),
            "Checking the signal",
            "waiting",
        ),
    ):
        page.send(Report(joined({"m": CALM.decision, "eyes": second}), "none"))
        expect(tab.locator("#status")).to_have_class(kind)
        expect(tab.locator("h1")).to_have_text(headline)


def test_a_fault_names_its_electrode_on_the_head(opened):
    page, tab, _ = opened
    page.send(FAULT)
    expect(tab.locator("h1")).to_have_text("Not watching")
    expect(tab.locator("#electrodes .bad")).to_have_text(["O1"])
    head = tab.evaluate("document.querySelector('#head').getBoundingClientRect().toJSON()")
    mark = tab.evaluate("document.querySelector('#electrodes .bad').getBoundingClientRect().toJSON()")
    assert mark["right"] < head["x"] + head["width"] / 2
    assert mark["top"] > head["y"] + head["height"] * 0.7


@pytest.mark.parametrize("how", ["the server stops", "the decisions stop"])
def test_a_calm_state_does_not_outlive_the_monitor(opened, monkeypatch, how):
    page, tab, _ = opened
    if how == "the server stops":
        page.close()
    else:
        monkeypatch.setattr(live, "_OVERDUE_S", 0)
    tab.wait_for_timeout(2500)
    expect(tab.locator("h1")).to_have_text("Disconnected")
    expect(tab.locator("#electrodes .good")).to_have_count(0)
    assert not tab.locator("#traces").evaluate(INKED)


def test_simulation_is_declared_and_names_stay_text(opened):
    page, tab, _ = opened
    name = "<img src=x onerror=boom()>"
    page.begin(dataclasses.replace(SETUP, models=(dataclasses.replace(MODEL, simulated=True, name=name),)))
    page.send(Report(Decision(2.0, "ok", name, {name: 1.0}), "none", 0.0))
    expect(tab.locator("#simulated")).to_be_visible()
    expect(tab.locator("h1")).to_have_text(name)
    expect(tab.locator("img")).to_have_count(0)


def test_it_fits_small_screens_by_day_and_by_night(opened):
    page, tab, _ = opened
    page.begin(dataclasses.replace(SETUP, models=(dataclasses.replace(MODEL, simulated=True),)))
    page.send(dataclasses.replace(ALARM, advice="Stop and rest"))
    expect(tab.locator("h1")).to_have_text("ALARM")
    for width, height in ((360, 640), (800, 480), (1024, 600)):
        tab.set_viewport_size({"width": width, "height": height})
        for part in ("#sound-off", "#advice", "#acknowledge"):
            expect(tab.locator(part)).to_be_in_viewport(ratio=1)
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        assert width < height or tab.evaluate("document.documentElement.scrollHeight") <= height
    tab.emulate_media(color_scheme="dark")
    expect(tab.locator("body")).to_have_css("background-color", "rgb(0, 0, 0)")
    tab.click("#theme")
    expect(tab.locator("body")).not_to_have_css("background-color", "rgb(0, 0, 0)")


def test_a_loop_that_the_server_calls_overdue_is_shown_without_more_waiting(opened, monkeypatch):
    _, tab, _ = opened
    tab.evaluate("void (performance.now = () => 0)")
    monkeypatch.setattr(live, "_OVERDUE_S", 0)
    expect(tab.locator("h1")).to_have_text("Disconnected")
