import time

from controller.forecasting.external import ExternalForecasts
from controller.service.clock.timekeeping import Timekeeper
from controller.service.planning import Planning
from drivers.clock import Clock
from tests.stepped_clock import SteppedClock
from tests.support import ISLAND, inputs_of, write_site


def test_a_plan_falls_due_with_each_step(tmp_path, cleanup):
    inputs = inputs_of(write_site(tmp_path, ISLAND))
    planning = Planning(inputs, Clock(time.time(), speed=36_000), ExternalForecasts(inputs.site))
    cleanup.callback(planning.close)
    planning.realign(time.time())
    for _ in range(3):
        planning.due.clear()
        assert planning.due.wait(20)


def test_an_unset_clock_counts_on_from_after_the_last_record():
    clock = SteppedClock(30)
    keeper = Timekeeper(clock, last_known=1.7e9)
    assert keeper.tick() == (1.7e9 + 1, 0, 0, False)
    clock.advance(10)
    clock.set(1.8e9)
    assert keeper.tick() == (1.8e9, 10, 0.1e9 - 11, True)
