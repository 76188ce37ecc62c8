"""An MQTT broker on loopback, so that the demo needs no system package. It is not fit for a real site."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager

from amqtt.broker import Broker

from drivers.background import BackgroundLoop


@contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)

    async def start() -> Broker:
        broker = Broker(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            }
        )
        await broker.start()
        return broker

    with closing(BackgroundLoop()) as loop:
        broker = loop.run(start())
        try:
            yield
        finally:
            loop.run(broker.shutdown())
