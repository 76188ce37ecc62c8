"""A time before the last one recorded is not believed, and a contract outlasts any step of the clock."""

from collections import Counter

import pytest

from controller.service.clock.timekeeping import Timekeeper
from plant.timeline import DAY_S, HOUR_S
from tests.controller.service.rig import AT_FLOOR, FULL, LOW, NOON, RULES_ONLY, island
from tests.stepped_clock import SteppedClock
from tests.support import ADLC, RTP

YEAR_S, POLL_S = 365 * DAY_S, 600
WHOLE_ALLOWANCE = pytest.approx(1.95, abs=0.0501)  # at most two hours


def short_of_supply(rig, mosquitto, **more):
    """Customers are cut off for as long as their contract allows."""
    gateway, contracts, changes = island(mosquitto.port), {"adlc": ADLC}, [AT_FLOOR, *RULES_ONLY]
    site = rig(gateway, LOW, load=14, sun=0, changes=changes, demand_response=contracts, **more)
    site.hours_off = Counter()
    return site.start()


def live(site, hours):
    """Count, by the true day, for how long the north is told to be off."""
    for _ in range(round(hours * HOUR_S / POLL_S)):
        now = site.run(seconds=0.001).time
        left_s = site.service.state.adlc_until.get("north", 0.0) - now
        site.hours_off[site.site.calendar.day(site.true_clock.now())] += min(max(left_s, 0), POLL_S) / HOUR_S
        site.settle()
        site.pass_time(POLL_S - 0.001)


def set_clock(site, error_s, restart=False):
    if restart:
        site.stop()
    site.clock.set(site.true_clock.now() + error_s)
    if restart:
        site.start()


@pytest.mark.parametrize(
    ("error_s", "restart", "wrong_hours"),
    [
        (-YEAR_S, False, 0.2),
        (2 * DAY_S, False, 0.5),
        (9.5 * HOUR_S, False, 4),  # a false midnight passes
        pytest.param(-YEAR_S, True, 0.2, marks=pytest.mark.slow),
        pytest.param(DAY_S, False, 0.5, marks=pytest.mark.slow),
        pytest.param(-2 * DAY_S, False, 0.5, marks=pytest.mark.slow),
        pytest.param(-16 * HOUR_S, False, 4, marks=pytest.mark.slow),
    ],
)
def test_no_step_brings_a_second_allowance(rig, mosquitto, error_s, restart, wrong_hours):
    site = short_of_supply(rig, mosquitto)
    live(site, 1.5)
    set_clock(site, error_s, restart)
    live(site, wrong_hours)
    set_clock(site, 0)
    live(site, 2.5)
    assert [*site.hours_off.values()] == [WHOLE_ALLOWANCE]


def test_a_restart_on_a_later_date_does_not_wipe_the_day_that_the_clock_comes_back_to(rig, mosquitto):
    site = short_of_supply(rig, mosquitto)
    live(site, 1)
    set_clock(site, 2 * DAY_S, restart=True)
    live(site, 0.5)
    set_clock(site, 0, restart=True)
    live(site, 2.5)
    assert [*site.hours_off.values()] == [WHOLE_ALLOWANCE]


@pytest.mark.slow
def test_the_next_day_has_its_allowance_after_a_visit_to_it(rig, mosquitto):
    site = short_of_supply(rig, mosquitto, start=NOON + 9 * HOUR_S)
    live(site, 2.5)
    for error_s in (DAY_S, 0):
        set_clock(site, error_s)
        live(site, 0.2)
    live(site, 3)
    assert [*site.hours_off.values()] == [WHOLE_ALLOWANCE] * 2


@pytest.mark.slow
def test_a_computer_that_boots_at_the_time_when_it_stopped_has_the_new_days_allowance(rig, mosquitto):
    site = short_of_supply(rig, mosquitto, start=NOON + 9 * HOUR_S)
    live(site, 2.5)
    site.stop()
    site.pass_time(HOUR_S)
    site.plant.upset(soc={"battery": 0.2})
    site.clock.set(site.true_clock.now() - HOUR_S)
    site.start().run(seconds=1)
    set_clock(site, 0)
    live(site, 3.5)
    assert [*site.hours_off.values()] == [WHOLE_ALLOWANCE] * 2


def test_a_step_keeps_the_days_production_and_the_prices(rig, mosquitto):
    site = rig(island(mosquitto.port), FULL, changes=RULES_ONLY, demand_response={"rtp": RTP}).start()
    site.run(6, seconds=300)
    state = site.service.state
    state.prices[state.step_start + HOUR_S] = 0.45
    made_kwh, prices = state.assets["electrolyser"].today_kwh, dict(state.prices)
    for error_s in (40 * DAY_S, 0):
        set_clock(site, error_s)
        site.run(2)
    assert state.assets["electrolyser"].today_kwh > made_kwh > 5
    assert state.prices.items() >= prices.items()


def test_last_years_date_is_an_alarm_and_nothing_is_recorded_under_it(rig):
    site = rig(island(), FULL).start()
    site.planned()
    set_clock(site, -YEAR_S)
    assert site.planned().authority == "optimal"
    assert "shows 2024-03-01" in site.alarms["clock_unset", None]
    set_clock(site, -2 * YEAR_S, restart=True)
    assert site.run(4, seconds=1800).authority == "rules"
    set_clock(site, 0)
    site.run()
    assert ("clock_unset", None) not in site.alarms
    site.settle()
    assert min(report.time for report in site.reports) >= NOON
    assert all(start >= NOON for start, *_ in site.service.store.steps_since(0))


@pytest.mark.parametrize(("from_the_start", "days"), [(False, 1), (True, 7)])
def test_a_record_that_was_itself_wrong_gives_way_in_the_end(from_the_start, days):
    clock = SteppedClock(NOON if from_the_start else NOON + YEAR_S)
    keeper = Timekeeper(clock, NOON + YEAR_S, NOON + YEAR_S)
    clock.set(NOON)
    keeper.tick()
    clock.advance(days * DAY_S - 1)
    assert keeper.tick().now > NOON + YEAR_S
    for _ in range(2):
        clock.advance(1)
        assert (keeper.tick().now, keeper.last.dated) == (clock.now(), True)
