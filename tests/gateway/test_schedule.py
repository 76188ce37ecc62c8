import time

from controller.service.planning import Schedule
from drivers.clock import Clock
from tests.support import ISLAND, inputs_of, write_site


def test_a_plan_falls_due_with_each_step(tmp_path, cleanup):
    schedule = Schedule(inputs_of(write_site(tmp_path, ISLAND)).site, Clock(time.time(), speed=36_000))
    cleanup.callback(schedule.close)
    schedule.realign()
    for _ in range(3):
        schedule.due.clear()
        assert schedule.due.wait(20)
