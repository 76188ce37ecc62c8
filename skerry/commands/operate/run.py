import gc
import sys

from skerry.commands.options import Changes, SiteArgument
from skerry.commands.signals import log_events, stop_event


def run(site: SiteArgument, changes: Changes = None) -> None:
    """Operate the plant: the gateway service. SIGTERM or Ctrl-C leaves the devices in their safe state.

    Example: skerry run site.yaml --set gateway.mode=shadow
    """
    stop = stop_event()
    from controller.service.service import Service
    from plant.inputs.site_file import read_site

    log_events()
    sys.setswitchinterval(0.001)  # so that a busy thread cannot delay a write by much
    with Service(read_site(site, changes or ()).site) as service:
        gc.freeze()  # the libraries' objects live for ever, and walking them would pause a cycle
        service.run(stop)
