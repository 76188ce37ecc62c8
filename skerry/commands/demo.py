import tempfile
from pathlib import Path
from typing import Annotated

import typer

from plant.errors import InputError, require_extra
from plant.text_file import check_output_folder


def demo(
    days: Annotated[
        float | None, typer.Option(metavar="N", help="Stop after this many simulated days, not at Ctrl-C.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the site and the report here.")
    ] = None,
) -> None:
    """Size St Martin's Island, then run it against an emulated plant on a fast clock."""
    if days is not None and not 0 < days <= 3650:
        raise InputError(f"--days: is {days:g}; it must be above 0 and at most 3650")
    for module in ("amqtt", "pvlib", "matplotlib", "jinja2"):
        require_extra(module, "demo", "The demo")
    if out:
        check_output_folder(out)
    from skerry.demo import run_demo

    with tempfile.TemporaryDirectory(prefix="skerry-demo-") as scratch:
        run_demo(Path(scratch), days, out)
