import math
from typing import Annotated

import typer

from skerry.commands.options import Changes, Out, SiteArgument


def export(
    site: SiteArgument,
    out: Out,
    changes: Changes = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="The first time to include.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The first time to leave out.")
    ] = None,
    samples: Annotated[bool, typer.Option("--samples", help="Also write every poll to samples.csv.")] = False,
) -> None:
    """Write the gateway's history as CSV, with a site file that `replay` and `size` can read.

    Example: skerry export site.yaml --out history --samples
    """
    from controller.service.export import Export
    from plant.errors import InputError
    from plant.inputs.site_file import read_site

    source = read_site(site, changes or ())
    parse = source.site.calendar.parse
    period = (parse(start, "--from") if start else -math.inf, parse(end, "--to") if end else math.inf)
    if period[0] >= period[1]:
        raise InputError("--to must be later than --from")
    print(f"Wrote to {out}:", *Export(source, *period).write(out, samples), sep="\n  ")
