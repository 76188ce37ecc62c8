"""The series that `skerry check` reads. On a gateway, the studies' data or pvlib may be absent."""

from plant.errors import SkerryError
from plant.inputs.site_series import Inputs, read_inputs
from plant.inputs.stand_ins import find_stand_ins
from plant.site import Site


def read_checked(site: Site, runnable: bool) -> tuple[Inputs, str | None]:
    """The series; and, if they serve only as a gateway's stand-ins, a warning that says why."""
    try:
        return read_inputs(site), None
    except SkerryError as error:
        if not runnable:
            raise
        inputs, found = read_inputs(site, measured=False), find_stand_ins(site)
        if found.problems:
            raise type(error)("\n".join(found.problems)) from None
        inputs.actual |= found.series
        inputs.formats |= found.formats
        inputs.notes += found.notes
        return inputs, f"only the gateway's commands can use this file here: {error}"
