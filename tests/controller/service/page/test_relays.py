"""What the operator is told of relays."""

import re

from drivers.background import free_port
from skerry.commands import status_view
from tests.controller.service.rig import RULES_ONLY, island, registers
from tests.drivers.equipment.relays import CoilBoard
from tests.support import ADLC


def test_a_relay_is_shown_as_it_reads(rig, cleanup, capsys):
    gateway = island(http={"port": (port := free_port())})
    bus, coil = gateway["devices"]["pv"]["modbus"]["port"], {"table": "coil", "address": 0}
    gateway["relays"] = {
        "north": registers(bus, 20, interrupt=coil),
        "pump": registers(bus, 21, interrupt=coil | {"address": 1}, closed=coil | {"address": 2})
        | {"group": "south"},
    }
    board = cleanup.enter_context(CoilBoard())
    board.on[2] = True
    changes = [*RULES_ONLY, "gateway.mode=shadow"]
    for name in gateway["relays"]:  # the service's are on the board, and not in the emulator
        changes += [f"gateway.relays.{name}.modbus.{each}" for each in (f"port={board.port}", "unit=1")]
    site = rig(gateway, changes=changes, demand_response={"adlc": ADLC}).start()

    def relays():
        site.run(2)
        status = status_view.fetch(f"http://127.0.0.1:{port}/")
        status_view.show(status)
        return {each["name"]: each["supplying"] for each in status["devices"] if "group" in each}

    assert relays() == {"north": True, "pump": True}
    assert re.search(r"pump +working +supplying south", capsys.readouterr().out)
    board.on[:3] = True, False, False  # the pump's contactor has dropped out untold
    assert relays() == {"north": False, "pump": False}
    assert re.search(r"north +working +has cut off north", capsys.readouterr().out)
    board.close()
    site.run(seconds=60)
    assert relays() == {"north": None, "pump": None}
