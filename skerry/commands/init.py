from pathlib import Path
from typing import Annotated

import typer

from skerry import examples


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder to write to.", show_default=False)
    ],
    example: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of: {', '.join(examples.names())}.")
    ] = examples.DEFAULT,
) -> None:
    """Write an example site to edit."""
    written = examples.write(example, folder)
    print(f"Wrote {', '.join(written)} to {folder}")
    print(f"Next: skerry size {folder / 'site.yaml'} --out {folder / 'sized'}")
    if examples.CASES in written:
        cases = f"--cases {folder / examples.CASES} --out {folder / 'cases'}"
        print(f"Or all its cases: skerry sweep {folder / 'site.yaml'} {cases}")
