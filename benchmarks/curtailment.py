"""How near `skerry export` comes to what the sun offered, on sites that curtail and have no `available_kw`.

    python -m benchmarks.curtailment [--days 10]

The live controller runs the diesel examples on their own year, and on three public series.
Each figure is the error in the period's PV energy: of the live guess, of the export, and of the export of a
site file that names no data.
"""

import argparse
import csv
import shutil
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.service.export import Export
from drivers.storage.local_store import LocalStore
from plant.inputs.site_file import read_site
from plant.inputs.site_series import Inputs
from plant.testbed.wiring import wired
from plant.timeline import DAY_S
from skerry import examples
from skerry.rehearsal.loop import Rehearsal
from tests.support import CASES, inputs_of

POLL_S = 60
NO_DATA = ["assets.pv.weather=null"]


def public(name: str, scale: float) -> list[str]:
    """The hybrid, at another place and with its demand scaled to fit."""
    place, file = read_site(CASES / f"{name}.yaml").site.location, CASES / f"{name}.csv"
    return [
        f"location={{latitude: {place.latitude}, longitude: {place.longitude}, timezone: {place.timezone}}}",
        f"load.series={{file: {file}, column: load_kw, scale: {scale}}}",
        *NO_DATA,
        f"assets.pv.series={{file: {file}, column: pv_kw_per_kw}}",
        "assets.pv.units=5",
    ]


def record(inputs: Inputs, start: float, days: int) -> float:
    """Fill the site's store. Return the sum of the live guesses."""
    site = wired(inputs.site, POLL_S)
    rehearsal, guesses = Rehearsal(replace(inputs, site=site), start, planning=False), []
    shutil.rmtree(site.gateway.state_dir, ignore_errors=True)
    with closing(LocalStore(site.gateway)) as store:

        def keep() -> None:
            if step := rehearsal.decision.ended_step:
                store.add_step(*step)
                guesses.append(step[1].get("pv", 0.0))

        rehearsal.observers.append(keep)
        rehearsal.run(days * DAY_S)
    return sum(guesses)


def exported(file: Path, changes: list[str]) -> list[dict[str, str]]:
    Export(read_site(file, changes), -np.inf, np.inf).write(file.parent / "out", samples=False)
    return list(csv.DictReader((file.parent / "out/history.csv").read_text().splitlines()))


def errors(example: str, changes: list[str], date: str, days: int, folder: Path) -> list[float]:
    if not (file := folder / example / "site.yaml").exists():
        examples.write(example, file.parent)
    inputs = inputs_of(file, *changes)
    start = inputs.site.calendar.parse(date, "")
    sums = [record(inputs, start, days)]
    no_data = ["assets.pv.series=null"] if NO_DATA[0] in changes else NO_DATA
    for more in ([], no_data):
        sums.append(sum(float(row["pv_per_kw"]) for row in exported(file, changes + more)))
    truth = inputs.actual["pv"].on(inputs.site.calendar.between(start, start + days * DAY_S)).sum()
    return [each / truth - 1 for each in sums]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--days", type=int, default=10)
    days, found = parser.parse_args().days, []
    cases = {
        "hybrid": ("diesel-hybrid", [], 2025),
        "island": ("diesel-island", ["assets.pv.units=16", "assets.battery.units=3"], 2025),
        "island, no battery": ("diesel-island", ["assets.pv.units=10", "assets.battery.units=0"], 2025),
        "village": ("diesel-hybrid", public("village", 0.2), 2017),
        "Ouessant": ("diesel-hybrid", public("ouessant", 0.003), 2016),
        "solar home": ("diesel-hybrid", public("solarhome", 3), 2012),
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name, (example, changes, year) in cases.items():
            for month in (2, 5, 8) if year != 2012 else (2, 5, 6):  # that series ends in June
                found.append(errors(example, changes, f"{year}-{month:02}-15", days, Path(scratch)))
                print(f"{name:20} {year}-{month:02}", *(f"{each:+7.1%}" for each in found[-1]), flush=True)
    for title, figures in (("mean", np.mean(found, 0)), ("mean size", np.abs(found).mean(0))):
        print(f"{title:28}", *(f"{each:+7.1%}" for each in figures))
