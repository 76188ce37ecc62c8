import logging
from contextlib import AbstractContextManager, ExitStack, closing
from typing import TYPE_CHECKING, Annotated

import typer

from plant.errors import require_extra
from skerry.commands.options import Changes, SiteArgument
from skerry.commands.signals import log_events, stop_event

if TYPE_CHECKING:
    from plant.site import Site

log = logging.getLogger(__name__)


def emulate(
    site: SiteArgument,
    changes: Changes = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Play the series from here, not from today.")
    ] = None,
    broker: Annotated[
        bool, typer.Option("--broker", help="Also run a simple broker at gateway.mqtt.")
    ] = False,
) -> None:
    """Serve a simulated plant at the addresses in gateway.devices, for `skerry run` to operate.

    Example: skerry emulate site.yaml --from 2025-07-01T06:00
    """
    stop = stop_event()
    from drivers.clock import Clock
    from drivers.emulator.emulator import Emulator
    from plant.inputs.site_file import read_site
    from plant.inputs.site_series import read_inputs

    log_events()
    inputs, clock = read_inputs(read_site(site, changes or ()).site), Clock()
    ahead_s = inputs.site.calendar.parse(start, "--from") - clock.now() if start else 0.0
    with ExitStack() as servers:
        if broker:
            servers.enter_context(_broker_for(inputs.site))
        servers.enter_context(closing(Emulator(inputs, clock, ahead_s=ahead_s)))
        log.info("emulating %s; stop with Ctrl-C", inputs.site.name)
        if inputs.site.gateway and inputs.site.gateway.mode == "shadow":
            log.info("in shadow mode nobody starts the machines here, so the emulated plant may go dark")
        if start:
            log.info("only the plant plays %s; `skerry run` keeps today's date and hour", start)
        stop.wait()


def _broker_for(site: "Site") -> AbstractContextManager[None]:
    require_extra("amqtt", "demo", "--broker")
    from drivers.emulator.broker import embedded_broker
    from plant.wiring.point_limits import check_wiring

    mqtt = check_wiring(site).mqtt
    if mqtt is None or mqtt.host not in ("127.0.0.1", "localhost"):
        raise site.fault("gateway.mqtt.host", "must be 127.0.0.1 for --broker, which listens only there")
    return embedded_broker(mqtt.port)
