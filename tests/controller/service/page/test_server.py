"""The server, with clients that are slow, greedy or wrong."""

import socket
import threading
import time
from contextlib import closing, suppress

import pytest

from controller.service.page import server
from controller.service.page.server import MAX_CLIENTS, HttpReply, WebServer, address_of
from drivers.background import free_port
from plant.errors import SkerryError
from plant.sections.gateway import Listener
from tests.support import wait_for

LARGE = HttpReply(b"x" * 2**24)


@pytest.fixture
def port():
    routes = {"/": lambda: HttpReply(b"hello"), "/large": lambda: LARGE, "/broken": lambda: 1 / 0}
    with closing(WebServer(Listener(port=(port := free_port())), routes)):
        yield port


def connect(port, sending=b""):
    client = socket.create_connection(("127.0.0.1", port), timeout=30)
    client.sendall(sending)
    return client


def rest_of(client):
    with client, client.makefile("rb") as reply:
        return reply.read()


def ask(port, request=b"GET / HTTP/1.1\r\n\r\n"):
    return rest_of(connect(port, request))


def is_dropped(client):
    client.setblocking(False)
    with suppress(BlockingIOError):
        return client.recv(1) == b""
    return False


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"GET /?from=phone HTTP/1.0\r\n\r\n", 200),
        (b"GET /../site.yaml HTTP/1.1\r\n\r\n", 404),
        (b"GET /\xff HTTP/1.1\r\n\r\n", 400),
        (b"POST / HTTP/1.1\r\nContent-Length: 99999999999\r\n\r\nabc", 413),
        (b"POST / HTTP/1.1\r\nContent-Length: 3\r\n\r\nabc", 405),
        (b"\x16\x03\x01\x00\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\nCookie: " + b"a" * (server.MAX_REQUEST_BYTES - 24), 431),
        (b"GET /broken HTTP/1.1\r\n\r\n", 500),
    ],
    ids=lambda value: str(value)[:24],
)
def test_each_request_gets_its_status_and_the_next_is_served(port, sent, status):
    reply = ask(port, sent)
    assert reply.split()[1] == b"%d" % status
    assert b"Content-Security-Policy: default-src 'none';" in reply
    assert ask(port).endswith(b"\r\n\r\nhello")


def test_head_has_no_body_and_a_request_may_come_in_pieces(port):
    client = connect(port, b"HEAD / HTTP/1.1\r\n\r")
    time.sleep(0.1)
    client.sendall(b"\n")
    reply = rest_of(client)
    assert b"Content-Length: 5\r\n" in reply
    assert reply.endswith(b"\r\n\r\n")


def test_a_broken_route_is_logged_once(port, caplog):
    for _ in range(3):
        ask(port, b"GET /broken HTTP/1.1\r\n\r\n")
    assert len(caplog.records) == 1


def test_clients_that_never_finish_hold_no_threads_and_make_way_for_others(port, cleanup, monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT_S", 300)
    threads = threading.active_count()
    neighbour = socket.create_connection(("127.0.0.1", port), 30, source_address=("127.0.0.2", 0))
    idle = [cleanup.enter_context(connect(port, b"GET / HT")) for _ in range(MAX_CLIENTS + 20)]
    cleanup.enter_context(connect(port, b"GET /large HTTP/1.1\r\n\r\n"))  # and it never reads
    assert ask(port).endswith(b"hello")
    wait_for(lambda: sum(not is_dropped(client) for client in idle) < MAX_CLIENTS)
    assert threading.active_count() <= threads
    neighbour.sendall(b"GET / HTTP/1.1\r\n\r\n")  # the oldest of all, but from another address
    assert rest_of(neighbour).endswith(b"hello")


def test_a_slow_client_is_dropped(port, monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT_S", 0.2)
    assert ask(port, b"GET / HTTP/1.1\r\n") == b""


def test_a_client_that_trickles_is_dropped_too(port, monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT_S", 0.3)
    with connect(port, b"GET / HTTP/1.1\r\nCookie: ") as client, pytest.raises(ConnectionError):
        for _ in range(300):
            client.sendall(b"a")
            time.sleep(0.05)


def test_a_flood_is_served_no_faster_than_the_pace(port):
    began = time.monotonic()
    for _ in range(30):
        ask(port)
    assert time.monotonic() - began >= 29 * server.PAUSE_S


def test_a_port_that_is_taken_is_named(port):
    with pytest.raises(SkerryError, match=f"gateway.http: cannot listen on 127.0.0.1:{port}"):
        WebServer(Listener(port=port), {})


def test_the_address_of_a_server_on_every_interface_is_the_local_one():
    assert address_of(Listener(host="0.0.0.0", port=80)) == "http://127.0.0.1:80/"
