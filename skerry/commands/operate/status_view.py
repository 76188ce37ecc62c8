"""A running gateway's status, fetched from its page and shown in a terminal."""

import json
import re
import urllib.error
import urllib.request
from collections.abc import Sequence
from http.client import HTTPException
from pathlib import Path
from urllib.parse import urlsplit

from plant.errors import InputError, SkerryError
from plant.files import Json
from skerry import terminal

FORMAT = 1  # the one that this release can read
TIMEOUT_S = 10  # as long as the gateway allows a request
MAX_BYTES = 8 * 2**20  # far more than any status; whatever answers may not be a gateway
CHANGES_SHOWN = 4  # so that it all fits one screen


def address(where: str, changes: Sequence[str]) -> str:
    if "://" not in where:
        if re.fullmatch(r"[\w.-]+:\d+/?", where):
            raise InputError(f"'{where}' is not a site file; for an address, write http://{where}")
        from controller.service.page.server import address_of
        from plant.config.site_file import read_site

        site = read_site(Path(where), changes).site
        if not (site.gateway and site.gateway.http):
            raise site.fault("gateway.http", "is missing; add `http: {port: 8080}` and restart the gateway")
        return address_of(site.gateway.http)
    try:
        parts = urlsplit(where)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or "@" in parts.netloc:
        raise InputError("the address must look like http://127.0.0.1:8080")
    return f"{parts.scheme}://{parts.netloc}{parts.path.removesuffix('status.json').rstrip('/')}/"


def fetch(page: str) -> Json:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))  # a gateway is on the local network
    try:
        with direct.open(page + "status.json", timeout=TIMEOUT_S) as reply:
            found = json.loads(reply.read(MAX_BYTES))
    except urllib.error.HTTPError as error:
        if error.code == 503:
            raise SkerryError(f"the gateway at {page} has yet to complete a control cycle") from None
        raise SkerryError(f"{page} gives no status: it answers {error.code}") from None
    except OSError as error:
        reason = getattr(error, "reason", error)
        raise SkerryError(f"no gateway answers at {page} ({reason}); is `skerry run` running?") from None
    except (ValueError, HTTPException, RecursionError):
        found = None
    if not isinstance(found, dict) or not {"format", "tonight", "stale"} <= set(found):
        raise SkerryError(f"what answers at {page} is not a Skerry gateway")
    if found["format"] != FORMAT:
        raise SkerryError(
            f"the gateway's status has format {found['format']!r}; upgrade Skerry here to read it"
        )
    return found


def show(status: Json) -> None:
    status, console = terminal.printable(status), terminal.console()
    console.print(f"{status['site']['name']}, {status['time'][:10]} {_clock(status['time'])}", style="bold")
    if status["stale"]:
        console.print(f"NOT LIVE: what follows is {status['age_seconds']:.0f} s old.", style="bold red")
    else:
        console.print(f"{status['tonight']['headline']}. {status['tonight']['detail']}")
        if learning := (status.get("forecast") or {}).get("summary"):  # an earlier release gives none
            console.print(learning)
    for alarm in status["alarms"]:
        console.print(f"\nALARM since {_clock(alarm['since'])}: {alarm['title']}", style="bold red")
        console.print(f"{alarm['message']}\nWhat to do: {alarm['remedy']}")
    console.print(f"\n{status['control']['summary']}")
    for action in status["control"]["actions"]:
        console.print(f"- {action['what']}" + (f": {action['why']}" if action["why"] else ""))
    print()
    terminal.show(terminal.table(("Device", "Health", "Doing", "kW", "Level"), _devices(status), left=3))
    print()
    for line in _outlook(status):
        console.print(line)


def _clock(time: str) -> str:
    return time[11:16]


def _devices(status: Json) -> list[tuple[str, ...]]:
    flows = {flow["name"]: flow for flow in status["flows"]} | {"load": {"power_kw": status["load_kw"]}}
    levels = {store["name"]: store["fraction"] for store in status["stores"]}
    rows: list[tuple[str, ...]] = []
    for device in status["devices"]:
        flow, level = flows.get(device["name"], {}), levels.get(device["name"])
        power = "" if flow.get("power_kw") is None else f"{flow['power_kw']:.1f}"
        health = device["state"] if device["ok"] else device["state"].upper()
        doing = device.get("doing") or flow.get("state", "")
        rows.append((device["name"], health, doing, power, "" if level is None else f"{level:.0%}"))
    return rows


def _reasons_but_for_prices(step: Json) -> list[str]:
    """Prices move in most steps, and would bury the rest. An earlier release gives no `changes`."""
    of_price = {index for index, change in enumerate(step.get("changes", ())) if change["event"] == "price"}
    return [reason for index, reason in enumerate(step["reasons"]) if index not in of_price]


def _outlook(status: Json) -> list[str]:
    lines, currency = [], status["site"]["currency"]
    if (hours := status["supply"]["hours_left"]) is not None:
        lines.append(f"The stores alone would last {hours:.1f} hours.")
    if status["prices"]:
        lines.append(f"A kWh costs customers {status['prices'][0]['price']:.2f} {currency}.")
    if saving := status["saving"]:
        way = "behind" if saving["amount"] < 0 else "ahead of"
        amount = f"{abs(saving['amount']):,.2f} {currency}"
        lines.append(f"An estimated {amount} {way} the priority rule, over {saving['hours']:,.0f} hours.")
    changes = [
        f"{step['time'][5:10]} {_clock(step['time'])}  {reason}"
        for step in status["ahead"]
        for reason in _reasons_but_for_prices(step)
    ]
    return lines + (["\nTo come:", *changes[:CHANGES_SHOWN]] if changes else [])
