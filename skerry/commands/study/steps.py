"""The steps that `size`, `expand`, `replay` and `drill` share."""

import atexit
import gc
import importlib
import sys
from collections.abc import Callable
from pathlib import Path

from plant.files import check_output_folder, refuse_overwriting
from skerry import terminal
from skerry.api import require_reports
from skerry.result import Result

SWITCH_S = 2e-4  # each short solve lets go of Python's lock, and must wait this long to get it back
YOUNG_OBJECTS = 200_000  # between collections: nearly all that a study makes lives to its end


def _start_lightly() -> None:
    """These change the whole process, so they are for the command and not for the Python API."""
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # or Python would walk every kept model on its way out
    sys.setswitchinterval(SWITCH_S)
    # Pyomo hooks the import of matplotlib and SciPy, and loads large parts of them that we never use.
    importlib.import_module("plant.site")
    sys.meta_path[:] = [each for each in sys.meta_path if not type(each).__module__.startswith("pyomo.")]


def run_study(
    study: Callable[..., Result],
    out: Path,
    as_json: bool,
    show: Callable[[Result], None],
    rewrites: Path | None = None,
) -> Result:
    """Refuse what would fail only after the work; then do it, write it and show it.

    `study` is called with `progress`. `rewrites` is the site file, if the study writes one of its own.
    """
    _start_lightly()
    require_reports()
    check_output_folder(out)
    if rewrites:
        refuse_overwriting([rewrites], out, ["site.yaml"])
    with terminal.progress_display() as progress:
        result = study(progress=progress)
        progress("Writing the report", None)
        *others, last = result.write(out)
    if as_json:
        terminal.show_json(result.summary)
    else:
        show(result)
        terminal.show(f"\nWrote {', '.join(others)} and {last} to {out}")
    return result
