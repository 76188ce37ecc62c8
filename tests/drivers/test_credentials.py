"""TLS, passwords and tokens, against a real mosquitto and a real influxd."""

import base64
import ssl
import subprocess
import urllib.parse
import urllib.request
from contextlib import closing

import pytest

from drivers.mqtt.client import MqttClient
from drivers.storage.influx import InfluxFeed
from plant.config.links import Broker
from plant.errors import InputError
from plant.inputs.site_file import read_site
from plant.sections.gateway import InfluxDB
from tests.controller.service.rig import island
from tests.servers import Influxd, Mosquitto, program, skerry_process, stored
from tests.support import ISLAND, wait_for, write_site

SECRET = "correct-horse-battery"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """An authority, and certificates from it for a server at 127.0.0.1 and a client; and a stranger."""
    folder = tmp_path_factory.mktemp("keys")

    def make(name, *more):
        command = [program("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
        command += ["-nodes", "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt", *more]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    for name in ("ca", "stranger"):
        make(name, "-addext", "keyUsage=keyCertSign")
    signed = ("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    make("server", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("client", *signed)
    (folder / "secret").write_text(SECRET + "\n")
    (folder / "wrong").write_text("wrong")
    (folder / "passwords").touch()
    subprocess.run([program("mosquitto_passwd"), "-b", folder / "passwords", "skerry", SECRET], check=True)
    return folder


@pytest.fixture
def strict_broker(tmp_path, keys):
    files = f"cafile {keys}/ca.crt\ncertfile {keys}/server.crt\nkeyfile {keys}/server.key\n"
    server = Mosquitto(tmp_path, f"{files}require_certificate true\npassword_file {keys}/passwords")
    tls = {"ca_file": f"{keys}/ca.crt", "cert_file": f"{keys}/client.crt", "key_file": f"{keys}/client.key"}
    yield {"port": server.port, "username": "skerry", "password_file": f"{keys}/secret", "tls": tls}
    server.kill()


@pytest.fixture
def strict_influx(tmp_path, keys):
    files = f'https-certificate = "{keys}/server.crt"\nhttps-private-key = "{keys}/server.key"'
    server = Influxd(tmp_path, f"auth-enabled = true\nhttps-enabled = true\n{files}")
    url, context = server.url.replace("http:", "https:"), ssl.create_default_context(cafile=keys / "ca.crt")
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )

    def query(text):
        form = urllib.parse.urlencode({"q": text, "db": "skerry"}).encode()
        return opener.open(f"{url}/query?u=skerry&p={SECRET}", form, 20).read().decode()

    query(f"CREATE USER skerry WITH PASSWORD '{SECRET}' WITH ALL PRIVILEGES")
    query("CREATE DATABASE skerry")
    yield (
        {"url": url, "database": "skerry", "token_env": "TOKEN", "tls": {"ca_file": f"{keys}/ca.crt"}},
        query,
    )
    server.kill()


def test_the_broker_is_verified_and_verifies(strict_broker, keys):
    good = strict_broker
    for change, problem in [
        ({}, ""),
        ({"password_file": keys / "wrong"}, "refused the connection"),
        ({"tls": good["tls"] | {"ca_file": keys / "stranger.crt"}}, "is not trusted"),
        ({"tls": good["tls"] | {"ca_file": None}}, "is not trusted"),
        ({"host": "localhost"}, "Hostname mismatch"),
        ({"tls": {"ca_file": keys / "ca.crt"}}, "check the port, TLS and certificates"),
        ({"tls": None}, "check the port, TLS and certificates"),
    ]:
        with closing(MqttClient(Broker(**good | change))) as client:
            client.start()
            wait_for(
                lambda client=client, text=problem: text in client.problem if text else client.connected,
                what=problem,
            )
            assert client.connected == (not problem)


def test_influxdb_is_verified_and_verifies(strict_influx, keys, monkeypatch):
    good, _ = strict_influx

    def problem(token=f"skerry:{SECRET}", **change):
        monkeypatch.setenv("TOKEN", token)
        return InfluxFeed(InfluxDB(**good | change), "test").check()

    assert problem() == ""
    assert "check the token" in problem("skerry:wrong")
    assert "is not trusted" in problem(tls={"ca_file": keys / "stranger.crt"})
    assert "is not trusted" in problem(tls=None)
    assert problem(url=good["url"].replace("https", "http"), tls=None)


def test_secrets_reach_no_log_and_no_record(tmp_path, strict_broker, strict_influx, cleanup, monkeypatch):
    influx, query = strict_influx
    monkeypatch.setenv("TOKEN", f"skerry:{SECRET}")
    gateway = island(strict_broker["port"], influxdb=influx, poll_seconds=0.2) | {"mqtt": strict_broker}
    site = write_site(tmp_path, ISLAND, gateway=gateway)
    for process in [skerry_process(command, site) for command in ("emulate", "run")]:
        cleanup.callback(process.kill)
    wait_for(lambda: "values" in query("SELECT soc FROM telemetry"), 60)
    assert process.stop() == 0
    written = (
        process.log.read_text() + query("SELECT * FROM event") + str(stored(tmp_path / "state", "event"))
    )
    assert "started" in written
    assert "broker_lost" not in written
    assert SECRET not in written
    assert base64.b64encode(f"skerry:{SECRET}".encode()).decode() not in written


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"mqtt": {"username": "a", "password": SECRET}}, "password_env"),
        ({"mqtt": {"username": "a", "password_env": SECRET}}, "and not the secret itself"),
        ({"influxdb": {"url": f"http://a:{SECRET}@127.0.0.1", "database": "d"}}, "token_env"),
        ({"influxdb": {"url": f"http://127.0.0.1?p={SECRET}", "database": "d"}}, "token_env"),
    ],
)
def test_a_secret_in_the_site_file_is_refused_without_being_shown(tmp_path, section, message):
    with pytest.raises(InputError, match=message) as error:
        read_site(write_site(tmp_path, ISLAND, gateway=island() | section))
    assert SECRET not in str(error.value)


def test_missing_secrets_and_certificates_are_explained(keys):
    for settings, message in [
        ({"username": "a", "password_env": "SKERRY_UNSET"}, "SKERRY_UNSET is not set"),
        ({"username": "a", "password_file": keys / "absent"}, "cannot be read"),
        ({"username": "a", "password_file": keys / "ca.key"}, "one line of text"),
        ({"tls": {"ca_file": keys / "secret"}}, "is not a certificate"),
        ({"tls": {"cert_file": keys / "client.crt", "key_file": keys / "ca.key"}}, "a matching pair"),
    ]:
        with pytest.raises(InputError, match=message):
            MqttClient(Broker(**settings))
