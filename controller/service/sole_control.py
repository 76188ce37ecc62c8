"""One controller for one site on a computer, whatever its state folder, its user or its site file's name."""

import errno
import hashlib
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from plant.config.devices import Linkable
from plant.errors import SkerryError
from plant.sections.gateway import Gateway


@contextmanager
def sole_control(gateway: Gateway) -> Iterator[None]:
    """Claim the gateway's topics and all that it writes to, each by a name in Linux's abstract sockets.

    Unlike a lock file, it is seen through systemd's sandbox and needs no disk. It ends with the process.
    """
    with ExitStack() as held:
        for address, what in _claims(gateway).items() if sys.platform == "linux" else ():
            try:
                claim = held.enter_context(socket.socket(socket.AF_UNIX))
                claim.bind(f"\0skerry-{hashlib.sha256(address.encode()).hexdigest()}")
            except OSError as error:
                if error.errno == errno.EADDRINUSE:  # any other failure must not stop control
                    raise SkerryError(
                        f"another `skerry run` on this computer already has {what}; stop it first, "
                        "or tell it what to do with `skerry command`"
                    ) from None
        yield


def _claims(gateway: Gateway) -> dict[str, str]:
    """By address, the words for it. Two sites may share a meter, a broker, or one unit's other registers."""
    claims = {
        address: f"control of gateway.{key}"
        for key, device in gateway.addressed()
        for address in _written_addresses(gateway, device)
    }
    if broker := gateway.mqtt:
        claims[f"{_server(broker.host, broker.port)} {gateway.topic('')}"] = f"the gateway.id {gateway.id}"
    return claims


def _written_addresses(gateway: Gateway, device: Linkable) -> Iterator[str]:
    for point in (device.points[label] for label in device.written):
        place = point.write[0] if point.write else point
        if link := device.modbus:
            bus = Path(link.serial).resolve() if link.serial else _server(link.host or "", link.port)
            yield f"{bus} {link.unit_of(place)} {place.table} {place.address}"
        elif device.mqtt and (broker := device.mqtt.broker or gateway.mqtt):
            topic = place.topic or device.mqtt.command_topic
            yield f"{_server(broker.host, broker.port)} {topic} {point.path}"


def _server(host: str, port: int) -> str:
    """A name is not looked up, since control must start while the network is down."""
    return f"{'127.0.0.1' if host.lower() == 'localhost' else host.lower()}:{port}"
