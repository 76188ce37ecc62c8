import logging
from contextlib import closing
from typing import Annotated

import typer

from skerry.options import Changes, SiteArgument
from skerry.stopping import log_events, stop_event


def emulate(
    site: SiteArgument,
    changes: Changes = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Play the series from here, not from today.")
    ] = None,
) -> None:
    """Serve a simulated plant at the addresses in gateway.devices, for `skerry run` to operate.

    Example: skerry emulate site.yaml --from 2025-07-01T06:00
    """
    stop = stop_event()
    from drivers.clock import Clock
    from drivers.emulator import Emulator
    from plant.inputs import read_inputs
    from plant.site_file import read_site

    log_events()
    inputs, clock = read_inputs(read_site(site, changes or ()).site), Clock()
    ahead_s = inputs.site.calendar.parse(start, "--from") - clock.now() if start else 0.0
    with closing(Emulator(inputs, clock, ahead_s=ahead_s)):
        logging.getLogger(__name__).info("emulating %s; stop with Ctrl-C", inputs.site.name)
        stop.wait()
