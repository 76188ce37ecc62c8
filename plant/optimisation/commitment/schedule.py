"""The machines that a dynamic programme has chosen to run, as a model is held to that schedule."""

from functools import partial

from plant.assets.base.machine import Machine
from plant.blocks import Term, Window, add_constraints, add_variables
from plant.optimisation.model import PlantModel

FEWEST, MOST = ".fewest_running", ".most_running"  # each follows a machine's name, as the key of a series


def running(model: PlantModel, machine: Machine) -> list[Term]:
    """By step, a committable machine's count of sets, or 1 while it is on."""
    return model.flows[machine.name].sets or list(model.block_of(machine.name).on.values())


def schedule_cost(model: PlantModel, first: int = 0) -> Term:
    """The cost of leaving the schedule, from this step on.

    It is more than running part of a machine could save, and less than shedding its load. So the schedule
    gives way only to what the programme did not see, such as a ramp or a yearly limit.
    """
    window, cost = model.window, 0.0
    for machine in (each for each in model.site.machines if window.fact(partial(_is_scheduled, each))):
        block, count = model.child(f"schedule {machine.name}"), running(model, machine)
        fewest, most = (window.values(machine.name + key) for key in (FEWEST, MOST))
        apart, steps = add_variables(block, "apart", [None] * len(count)), window.steps[first:]
        add_constraints(block, "fewest", (count[t] + apart[t] - fewest[t] >= 0 for t in steps))
        add_constraints(block, "most", (count[t] - apart[t] - most[t] <= 0 for t in steps))
        per_hour = machine.unit_kw * (machine.need_cost_per_kwh / 2 or 2 * machine.cost_per_kwh({}, 0.0))
        cost += window.energy(apart, per_hour, steps) + 2 * machine.start_cost * sum(apart[first:])
    return cost


def _is_scheduled(machine: Machine, window: Window) -> bool:
    return machine.name + FEWEST in window.conditions.series
