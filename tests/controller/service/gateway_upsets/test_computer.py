"""The gateway's own computer is in trouble, or is used in a way that nobody meant."""

import errno
import os
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.service.service import Service
from plant.errors import SkerryError
from tests.controller.service.rig import FULL, RULES_ONLY, island
from tests.in_process import run_skerry
from tests.servers import NO_PROXY, skerry_process
from tests.support import inputs_of, skerry, wait_for, write_site


def read_only(*_):
    raise OSError(errno.EROFS, os.strerror(errno.EROFS))


@pytest.mark.parametrize(("spare_too", "status"), [(True, 1), (False, 0)])
def test_a_command_that_cannot_be_kept_is_obeyed_and_says_so(
    rig, mosquitto, capsys, cleanup, monkeypatch, spare_too, status
):
    monkeypatch.setattr("drivers.storage.sqlite_file.BUSY_TIMEOUT_S", 0.05)
    site = rig(island(mosquitto.port), FULL, changes=RULES_ONLY).start()
    site.run(2)
    database = sqlite3.connect(site.state_dir / "skerry.db", timeout=30)
    cleanup.callback(database.close)
    database.execute("BEGIN IMMEDIATE")  # permissions would not bind a test that runs as root
    if spare_too:
        monkeypatch.setattr(os, "fsync", read_only)

    def send(*words, status):
        with ThreadPoolExecutor(1) as pool:
            done = pool.submit(run_skerry, capsys, "command", site.file, *words, status=status)
            site.until(lambda _: done.done())
        return done.result()

    said = send("mode", "stop", status=status)
    assert ("a restart would undo it" in said, "Done" in said) == (spare_too, not spare_too)
    assert (site.run().mode, site.told("electrolyser")) == ("stop", 0)
    assert "Done" in send("replan", status=0)


def test_a_second_controller_with_another_state_folder_touches_nothing(rig, tmp_path):
    site = rig(island(mode="stop"), FULL, changes=RULES_ONLY).start()
    site.run(2)
    other = ["gateway.state_dir=other", "gateway.mode=auto", "gateway.id=other"]
    other += [f"gateway.devices.{name}.modbus.host=localhost" for name in site.site.gateway.devices]
    with (
        pytest.raises(SkerryError, match="already has control of"),
        Service(inputs_of(site.file, *other).site),
    ):
        pass
    assert "stop it first" in skerry("run", site.file, *(f"--set={each}" for each in other), status=1).stderr
    site.stop()
    assert site.start(inputs_of(site.file, *other, *RULES_ONLY).site).run(2).mode == "auto"


def test_two_sites_share_a_computer_and_a_broker_but_not_an_id(rig, mosquitto, tmp_path):
    rig(island(mosquitto.port), changes=RULES_ONLY).start()
    file = write_site(tmp_path / "other", FULL, gateway=island(mosquitto.port))
    with pytest.raises(SkerryError, match=r"the gateway\.id test"), Service(inputs_of(file).site):
        pass
    with Service(inputs_of(file, "gateway.id=other").site) as other:
        other.cycle()


def test_control_goes_on_while_the_pages_port_is_busy(rig, monkeypatch):
    monkeypatch.setattr("controller.service.page.routes.RETRY_S", 0.1, raising=False)
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        site = rig(island(http={"port": port}), FULL, changes=RULES_ONLY).start()
        site.run(2)
        assert site.told("electrolyser") == -20
        assert f"cannot listen on 127.0.0.1:{port}" in site.alarms["page_failed", None]
    site.until(lambda _: ("page_failed", None) not in site.alarms)
    assert NO_PROXY.open(f"http://127.0.0.1:{port}/status.json", timeout=30).status == 200


def test_a_hand_over_that_fails_is_exit_status_1(rig, cleanup):
    site = rig(island(poll_seconds=0.1), FULL)
    service = skerry_process("run", site.file)
    cleanup.callback(service.kill)
    wait_for(lambda: "decisions now come from" in service.log.read_text())
    site.unplug()
    assert service.stop() == 1
    assert "error: electrolyser: " in service.log.read_text()
