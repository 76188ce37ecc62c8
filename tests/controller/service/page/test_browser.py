"""The page in headless Chromium."""

import json
import re
import signal

import pytest
from paho.mqtt import publish
from playwright.sync_api import expect

from drivers.background import free_port
from tests.servers import Process
from tests.support import SKERRY, wait_for

PHONE, DESKTOP = {"width": 320, "height": 640}, {"width": 1280, "height": 800}
VERDICT = re.compile("Lights|Power may run short")
MARKUP = "<img src=x onerror=alert(1)></title><b>" + "W" * 80
OVERFLOWING = """() => [...document.querySelectorAll("body *")]
    .filter((each) => each.getBoundingClientRect().right > innerWidth + 1).map((each) => each.outerHTML)"""


class Tab:
    """A page, with all that it asked for and all that went wrong in it."""

    def __init__(self, browser, url, viewport):
        self.page = page = browser.new_page(viewport=viewport, timezone_id="America/Lima")
        self.asked, self.errors = [], []
        page.on("request", lambda request: self.asked.append(request.url))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda message: self.errors.append(message.text))
        page.goto(url)

    def __call__(self, selector):
        return expect(self.page.locator(selector))

    def assert_sound(self, url):
        assert self.errors == []
        assert [each for each in self.asked if not each.startswith(url)] == []
        assert self.page.evaluate(OVERFLOWING) == []
        assert not re.search(r"NaN|undefined|null|Infinity|\[object", self.page.inner_html("body"))


@pytest.mark.slow
def test_the_demo_on_a_phone_and_a_desktop_while_the_battery_fails_and_returns(browser, tmp_path, cleanup):
    url = f"http://127.0.0.1:{(port := free_port())}/"
    demo = Process([SKERRY, "demo", "--port", port, "--speed", 900], tmp_path / "demo.log")
    cleanup.callback(demo.kill)
    broker = wait_for(lambda: re.search(r"mqtt://127.0.0.1:(\d+)\n", demo.log.read_text()), 240, "the demo")
    assert url in demo.log.read_text()

    def silence_battery(silent):
        order = json.dumps({"silent": {"battery": silent}})
        publish.single("skerry/st-martins/emulator", order, qos=1, hostname="127.0.0.1", port=int(broker[1]))

    tabs = phone, desktop = Tab(browser, url, PHONE), Tab(browser, url, DESKTOP)
    for tab in tabs:
        tab("#link").to_have_text("Live")
        tab("#clock").to_have_text(re.compile(r"Mon \d\d:\d\d"))  # in Lima it is still Sunday
        tab("#tonight h2").to_have_text(VERDICT)
        tab("#tonight h2").to_be_in_viewport(ratio=1)
        tab("#stores").to_be_in_viewport(ratio=1)
        tab("#stores").to_have_text(re.compile(r"battery\d+%.*tank\d+%.*supply left\d+ (h|min)"))
        tab("#control").to_contain_text("Skerry is following")
        tab("#flows").to_have_text(re.compile(r"Coming from.*Going to.*customers[\d.]+ kW"))
        tab("#ahead-title").to_have_text("The next 48 hours")
        tab("#ahead .demand .band").to_be_visible()
        tab("#reasons").to_contain_text(re.compile("electrolyser (starts|stops)"))
        tab("#prices").to_contain_text(re.compile(r"Now0\.\d\d USD"))
        tab("#interruptions").to_contain_text("Agreed cuts")
        tab("#past .demand .solid").to_have_attribute("d", re.compile(r"^M\d"))
        tab("#past .demand .dashed").to_have_attribute("d", re.compile(r"^M\d"))
        tab("#saving").to_contain_text(re.compile(r"USD (saved|behind).*An estimate"))
        tab("#clock").not_to_have_text(tab.page.inner_text("#clock"))
    side_by_side = [
        tab.page.locator("#control").bounding_box()["y"] == tab.page.locator("#flows").bounding_box()["y"]
        for tab in (phone, desktop)
    ]
    assert side_by_side == [False, True]

    silence_battery(True)
    for tab in tabs:
        tab("#tonight h2").to_have_text("Cannot tell: check the plant")
        tab("#alarms").to_contain_text(re.compile("battery is not answeringWhat to do: Check that it is"))
        tab("#alarms h2 >> nth=0").to_be_in_viewport()
        tab("#devices .fault").to_contain_text(["not answering"])
        tab("#stores").to_contain_text("battery?no reading")
        tab("#flows").to_contain_text("No reading: battery")
        tab.assert_sound(url)

    silence_battery(False)
    for tab in tabs:
        tab("#alarms").not_to_contain_text("battery is not answering")
        tab("#devices .fault").to_have_count(0)
        tab("#tonight h2").to_have_text(VERDICT)
        tab.assert_sound(url)

    demo.popen.send_signal(signal.SIGINT)
    for tab in tabs:
        tab("#stale").to_have_text(re.compile(r"Not live: the gateway does not answer. .* \d+ s old"))
        tab("#tonight h2").to_have_text("Cannot tell: no live data")
    assert demo.popen.wait(60) == 0
    assert "Traceback" not in demo.log.read_text()


def test_names_stay_text_and_a_stalled_controller_is_not_shown_as_live(browser, served):
    plant = served(name=MARKUP, notes=MARKUP, currency="<i>")
    plant.planned()
    plant.run(3)
    tab = Tab(browser, plant.url, PHONE)
    tab("#site").to_have_text(MARKUP)
    tab("#notes").to_have_text(MARKUP)
    tab("#saving").to_contain_text("It is too soon to tell")
    plant.run(13, 300)
    tab("#saving").to_contain_text("<i>")
    tab("img, b, i").to_have_count(0)
    tab("#customers-card").to_be_hidden()
    tab.assert_sound(plant.url)

    plant.service._last_cycle -= 3600
    tab("#stale").to_contain_text("the controller has stopped working")
    tab("#tonight h2").to_have_text("Cannot tell: no live data")
    plant.run()
    tab("#stale").to_be_hidden()
    tab("#tonight h2").to_have_text(VERDICT)
