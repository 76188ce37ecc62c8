import tempfile
from pathlib import Path
from typing import Annotated

import typer

from plant.errors import InputError, require_extra
from plant.files import check_output_folder

FASTEST = 3600  # an hour a second still leaves time to make each hour's plan


def demo(
    days: Annotated[
        float | None, typer.Option(metavar="N", help="Stop after this many simulated days, not at Ctrl-C.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the site and the report here.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=65535, help="Serve the page on this port, not on a free one."),
    ] = None,
    speed: Annotated[
        float, typer.Option(metavar="N", help="Simulated seconds in each real one. Try 120 to read the page.")
    ] = FASTEST,
) -> None:
    """Size St Martin's Island, then run it against an emulated plant on a fast clock, with its page.

    Example: skerry demo --speed 120 --port 8080
    """
    if days is not None and not 0 < days <= 3650:
        raise InputError(f"--days: is {days:g}; it must be above 0 and at most 3650")
    if not 1 <= speed <= FASTEST:
        raise InputError(f"--speed: is {speed:g}; it must be from 1 to {FASTEST}")
    for module in ("amqtt", "pvlib", "matplotlib", "jinja2"):
        require_extra(module, "demo", "The demo")
    if out:
        check_output_folder(out)
    from skerry.demo.run import run_demo

    with tempfile.TemporaryDirectory(prefix="skerry-demo-") as scratch:
        run_demo(Path(scratch), days, out, port, speed)
