"""The guard by itself: a snapshot, the units and a request in, and nothing else."""

import copy

import pytest

from controller.live.guard.guard import guard
from controller.live.guard.terms import Requested
from controller.live.machines.transitions import Order, transition
from plant.state import Phase, Setpoints
from tests.controller.live.rig import INVERTER, SET, guard_inputs, rehearse


@pytest.fixture
def quiet(tmp_path):
    """A battery that carries the village, beside a set that is off."""
    return guard_inputs(rehearse(tmp_path, {"battery": INVERTER, "set": SET}, load=20))


def test_it_changes_none_of_its_arguments_and_keeps_nothing(quiet):
    now, units, _ = quiet
    request = Requested(Setpoints({"set": 60.0, "battery": -40.0}))
    before = copy.deepcopy((now.powers, now.buffers, units, request))
    first = guard(now, units, request)
    assert (first.units["set"].state.phase, first.units["set"].state.setpoint_kw) == (Phase.STARTING, 30)
    assert (now.powers, now.buffers, units, request) == before
    assert guard(now, units, request) == first


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (lambda now: now._replace(buffers=now.buffers._replace(batteries=[])), 1),
        (lambda now: now._replace(need=now.need._replace(coming_kw=51)), 2),
        (lambda now: now._replace(buffers=now.buffers._replace(batteries=[]), doubt="unseen"), 4),
        (lambda now: now._replace(dark=True), 5),
    ],
)
def test_each_rule_starts_the_set_from_the_snapshot_alone(quiet, change, rule):
    now, units, request = quiet
    assert guard(now, units, request).actions == []
    guarded = guard(change(now), units, request)
    assert [action[:3] for action in guarded.actions] == [(rule, "set", "is started")]
    assert guarded.units["set"].starting


def test_an_order_that_does_not_apply_leaves_a_unit_as_it_is(quiet):
    off = quiet[1]["set"]
    assert transition(off, Order.STOP) is off
    starting = transition(off, Order.START)
    assert transition(starting, Order.START) is starting
    assert transition(starting, Order.STOP).state.phase is Phase.RESTING
