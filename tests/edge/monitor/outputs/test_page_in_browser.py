import dataclasses
import shutil
import threading
from contextlib import closing

import pytest
from playwright.sync_api import expect, sync_playwright

from edge.monitor.outputs.base import Controls, Report
from edge.monitor.outputs.page import view
from edge.monitor.outputs.page.access import PageSettings
from edge.monitor.outputs.page.server import Page
from edge.streaming.decision import Decision
from tests.edge.alpha_driver import eeg
from tests.edge.monitor.outputs.reports import ALARM, CALM, FAULT, SETUP

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)

COUNT_TONES = """
    window.tones = [];
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function () { tones.push(this.frequency.value); start.call(this); };
"""
INKED = (
    "canvas => canvas.getContext('2d').getImageData(50, 0, canvas.width, canvas.height).data.some(Boolean)"
)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs the browser chromium")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=program)) as browser,
    ):
        yield browser


@pytest.fixture
def opened(browser, monkeypatch):
    """The monitor's end, a tab showing it, and the event that acknowledging sets."""
    monkeypatch.setattr(view, "_OVERDUE_S", 600)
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
    tab.click("#sound")
    page.send(ALARM)
    expect(tab.locator("#status")).to_contain_text("ALARM drowsy 92 %")
    while 990 not in tab.evaluate("tones"):
        tab.wait_for_timeout(50)
    tab.click("#acknowledge")
    assert acknowledged.wait(60)


def test_a_fault_names_its_electrode_on_the_head(opened):
    page, tab, _ = opened
    page.send(FAULT)
    expect(tab.locator("h1")).to_have_text("Fault")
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
        monkeypatch.setattr(view, "_OVERDUE_S", 0)
    tab.wait_for_timeout(2500)
    expect(tab.locator("h1")).to_have_text("Disconnected")
    expect(tab.locator("#electrodes .good")).to_have_count(0)
    assert not tab.locator("#traces").evaluate(INKED)


def test_simulation_is_declared_and_names_stay_text(opened):
    page, tab, _ = opened
    name = "<img src=x onerror=boom()>"
    page.begin(dataclasses.replace(SETUP, simulated=True, model=name))
    page.send(Report(Decision(2.0, "ok", name, {name: 1.0}), "none", 0.0))
    expect(tab.locator("#simulated")).to_be_visible()
    expect(tab.locator("h1")).to_have_text(name)
    expect(tab.locator("img")).to_have_count(0)


def test_it_fits_small_screens_by_day_and_by_night(opened):
    page, tab, _ = opened
    page.begin(dataclasses.replace(SETUP, simulated=True))
    page.send(ALARM)
    expect(tab.locator("h1")).to_have_text("ALARM")
    for width, height in ((360, 640), (800, 480), (1024, 600)):
        tab.set_viewport_size({"width": width, "height": height})
        expect(tab.locator("#acknowledge")).to_be_in_viewport(ratio=1)
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        assert width < height or tab.evaluate("document.documentElement.scrollHeight") <= height
    tab.emulate_media(color_scheme="dark")
    expect(tab.locator("body")).to_have_css("background-color", "rgb(0, 0, 0)")
    tab.click("#theme")
    expect(tab.locator("body")).not_to_have_css("background-color", "rgb(0, 0, 0)")


def test_a_loop_that_the_server_calls_overdue_is_shown_without_more_waiting(opened, monkeypatch):
    _, tab, _ = opened
    tab.evaluate("void (performance.now = () => 0)")
    monkeypatch.setattr(view, "_OVERDUE_S", 0)
    expect(tab.locator("h1")).to_have_text("Disconnected")
