import json
import re
from datetime import UTC, datetime

from playwright.sync_api import expect

from drivers.background import free_port
from tests.controller.service.rig import NOON, island, kw, registers
from tests.support import BATTERY, ISLAND

PUMP = {"type": "flexible_load", "units": 1, "unit_kw": 6, "kwh_per_day": 48, "store_kwh": 100}


def test_the_page_shows_a_pump_with_no_gauge_and_an_announced_storm(rig, browser, mosquitto, scada):
    gateway = island(mosquitto.port, http={"port": (port := free_port())})
    modbus_port = gateway["devices"]["load"]["modbus"]["port"]
    gateway["devices"]["water"] = registers(modbus_port, 6, power_kw=kw(0), setpoint_kw=kw(10))
    assets = ISLAND | {"battery": BATTERY | {"soc_initial": 0.9, "unit_kw": 60}, "water": PUMP}
    site = rig(gateway, assets, start=NOON).start()
    site.until(lambda _: site.service.scada.connected)
    start, end = (
        datetime.fromtimestamp(site.clock.now() + hours * 3600, UTC).isoformat() for hours in (6, 50)
    )
    storm = {"action": "announce", "event": "storm", "from": start, "until": end}
    scada.send("command", json.dumps(storm | {"id": 1, "expires": start}))
    site.until(lambda report: report.announced)
    site.until(lambda report: report.answer and report.answer.plan.forecast.expected.series["pv"][8] < 0.2)
    site.run(3)
    assert site.told("water") == -6  # while there is sun

    page = browser.new_page()
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator("#stores")).to_contain_text(re.compile(r"water5\d%.*estimated: it has no gauge"))
    expected = re.compile(r"a storm is expected from 18:00 until Mon 03 Mar 14:00")
    expect(page.locator("#control")).to_contain_text(expected)
    expect(page.locator("#control")).to_contain_text("water is filling its store")
