from skerry.options import Changes, SiteArgument
from skerry.stopping import log_events, stop_event


def run(site: SiteArgument, changes: Changes = None) -> None:
    """Operate the plant: the gateway service. SIGTERM or Ctrl-C leaves the devices in their safe state."""
    stop = stop_event()
    from controller.service.service import Service
    from plant.site_file import read_site

    log_events()
    with Service(read_site(site, changes or ()).site) as service:
        service.run(stop)
