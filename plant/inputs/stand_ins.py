"""The series that stand in for a new gateway's history, and the file in which `size` hands them on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from plant.conditions import AVAILABLE, LOAD
from plant.config.fields import Column
from plant.errors import SkerryError
from plant.files import csv_text
from plant.inputs.site_series import LOAD_RANGE, Inputs, read_outages, tables_of
from plant.readers.convert import LOAD_KEY
from plant.site import Site
from plant.timeseries.series import Series

STAND_INS_FILE = "stand-ins.csv"  # beside the site file
REMEDY = (
    f"Mend that, or copy the {STAND_INS_FILE} that `skerry size` writes to beside the site file, "
    "and then restart the gateway"
)


@dataclass
class StandIns:
    series: dict[str, Series] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # where each came from
    problems: list[str] = field(default_factory=list)  # each with its remedy
    formats: dict[Path, str] = field(default_factory=dict)  # of the files that were read


def column_of(key: str) -> str:
    if key.endswith(AVAILABLE):
        return key.replace(".", "_")
    return "load_kw" if key == LOAD else f"{key}_per_kw"


def unit_of(key: str) -> str:
    """Stated, since a name such as `roof_w_per_kw` suggests another."""
    return "kW" if key == LOAD else "pu"


def _outage_keys(site: Site) -> dict[str, Column]:
    return {
        grid.name + AVAILABLE: grid.available for grid in site.grids if grid.available and grid.unit_count
    }


def stand_ins_text(inputs: Inputs) -> str:
    """The load, what the weather offered at the bus, and any outages, as the study had them."""
    site, timeline = inputs.site, inputs.load_timeline()
    columns: dict[str, list[str]] = {"time": [site.calendar.iso(start) for start in timeline.starts]}
    for key in (LOAD, *(asset.name for asset in site.renewables), *_outage_keys(site)):
        columns[column_of(key)] = [f"{value:.6g}" for value in inputs.actual[key].on(timeline).round(6)]
    return csv_text([dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)])


def find_stand_ins(site: Site, _report: object = None) -> StandIns:
    """Each from what the site file names, or failing that from the file that `size` wrote. Needs no pvlib."""
    tables = tables_of(site)
    readers: dict[str, Callable[[], Series | None]] = {
        asset.name: partial(asset.availability, tables, site.location, roughly=True)
        for asset in site.renewables
        if asset.unit_count
    }
    readers |= {
        key: partial(read_outages, tables, site, key, source) for key, source in _outage_keys(site).items()
    }
    # The load comes last, or a year of weather would be cut to its dates.
    readers[LOAD] = lambda: tables.read(site.load.series, LOAD_KEY, *LOAD_RANGE) if site.load.series else None
    found, handed_on = StandIns(formats=tables.files), site.file.with_name(STAND_INS_FILE)
    for key, read in readers.items():
        try:
            if series := read():
                found.series[key] = series
                found.notes.append(
                    f"{key} has a stand-in for history, from the data that the site file names"
                )
                continue
            faults = []
        except SkerryError as error:
            faults = [str(error)]
        if handed_on.exists():
            try:
                column = Column.model_construct(file=handed_on, column=column_of(key), unit=unit_of(key))
                found.series[key] = tables.read(column, _place(key), *LOAD_RANGE[:2])
                because = "".join(f", because {fault}" for fault in faults)
                found.notes.append(f"{key} has a stand-in for history, from {handed_on}{because}")
                continue
            except SkerryError as error:
                faults.append(str(error))
        cautious = f"{key} has no stand-in for history, so its forecast starts from a cautious guess"
        if faults:
            found.problems.append(f"{cautious}: {'; and '.join(faults)}. {REMEDY}")
        else:
            found.notes.append(f"{cautious}: the site file names no data for it")
    return found


def _place(key: str) -> str:
    """For messages. The reader also tells from it what quantity a column holds."""
    if key.endswith(AVAILABLE):
        return f"assets.{key.removesuffix(AVAILABLE)}.stand_in{AVAILABLE}"
    return "load.stand_in" if key == LOAD else f"assets.{key}.stand_in.series"
