"""Plants that differ from their site files, run for days."""

from dataclasses import replace

import pytest

from controller.live.learning.report import learned_summary
from plant.inputs.site_file import read_site
from plant.inputs.site_series import read_inputs
from plant.testbed.wiring import wired
from skerry import examples
from tests.controller.live.rig import Rig


class WornRig(Rig):
    """It polls as a live replay does."""

    def __init__(self, inputs, start, planning=True, **trouble):
        super().__init__(inputs, start, planning=planning)
        self.steady_s = 120
        self.upset(**trouble)
        self.begin_lit(600)

    def hours(self, hours):
        return self.minutes(60 * hours)

    @property
    def learned(self):
        return learned_summary(self.site, self.supervisor.state.learned)

    @property
    def said(self):
        """The alarms in force, by code."""
        return {fault.code: fault.message for fault in self.decision.faults}

    @property
    def trips(self):
        return sum(each.trips for each in self.bus.machines)


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """Call it for an example's plant, from the start of July."""
    folders = {}

    def start(name, *changes, at="2025-07-01", **more):
        if name not in folders:
            examples.write(name, folders.setdefault(name, tmp_path_factory.mktemp(name)))
        inputs = read_inputs(read_site(folders[name] / "site.yaml", changes).site)
        return WornRig(replace(inputs, site=wired(inputs.site, 15)), at, **more)

    return start
