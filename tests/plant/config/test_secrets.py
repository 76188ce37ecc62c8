"""A password that is put where it does not belong is not printed with the error."""

import pytest

from tests.controller.service.rig import island
from tests.in_process import run_skerry
from tests.support import ISLAND, write_site

PASSWORDS = ["hunter2", "hunter2" * 12, "a@b/hunter2#:?", "my hunter2 'word'"]
KEYS = ["mqtt.host", "mqtt", "mqtt.port", "mqtt.password_env", "http.host", "devices.pv.modbus.host", "id"]


@pytest.mark.parametrize("password", PASSWORDS)
@pytest.mark.parametrize("scheme", ["mqtt://", ""])
def test_in_the_site_file(tmp_path, capsys, scheme, password):
    for key in KEYS if scheme else KEYS[:-1]:
        gateway = section = island(1883, http={})
        *parents, last = key.split(".")
        for parent in parents:
            section = section[parent]
        section[last] = f"{scheme}user:{password}@broker.example"
        said = run_skerry(capsys, "check", write_site(tmp_path, ISLAND, gateway=gateway), status=2)
        assert (f"gateway.{key}" in said, "hunter" in said.replace(str(tmp_path), "")) == (True, False), said


@pytest.mark.parametrize(
    "words",
    [
        "check SITE --set gateway.mqtt.host=mqtt://user:hunter2@broker.example",
        "check SITE --set mqtt://user:hunter2@broker.example",
        "check SITE --set gateway.mqtt.host=broker.example?password=hunter2",
        "check SITE --set gateway.mqtt=[{password:%hunter2}]",
        "check SITE --set gateway.mqtt={host:%mqtt://user:hunter2,hunter3@broker.example}",
        "check SITE --set gateway.influxdb={url:%'http://user:hunter2@[db.example'}",
        "probe modbus://user:hunter2@127.0.0.1/1",
        "status user:hunter2@127.0.0.1:8080",
    ],
)
def test_on_the_command_line(tmp_path, capsys, words):
    file = write_site(tmp_path, ISLAND, gateway=island(1883))
    words = [str(file) if word == "SITE" else word.replace("%", " ") for word in words.split()]
    assert "hunter" not in run_skerry(capsys, *words, status=2)
