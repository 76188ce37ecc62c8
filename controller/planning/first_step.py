"""The cost-to-go in the MILP.

level[0] = Σ weight[m, p] × levels_kwh[m, p], and running[0] = Σ chosen[m] × counts[m]
cost = Σ weight[m, p] × costs[m, p], with Σ over p of weight[m, p] = chosen[m], and one mode chosen

It alone prices what the first step leaves in the batteries, and leaves running. The model's later steps are
cut loose from both, or they would count again. They still price the other stores, allowances and peaks.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pyomo.core import Constraint, NonNegativeIntegers
from pyomo.core.expr.visitor import identify_variables

from controller.planning.look_ahead.cost_to_go import CostToGo
from controller.planning.scenario_model import Situation
from plant.assets.base.storage import Storage
from plant.blocks import Block, Term, add_constraints, add_variables
from plant.optimisation.commitment.schedule import running
from plant.optimisation.model import PlantModel


def cost_to_go(model: PlantModel) -> Term:
    """Add it to the model, and return its cost."""
    window, block = model.window, model.child("cost to go")
    modes, points = window.fact(_reading(lambda each: each.costs.shape))
    chosen = add_variables(block, "chosen", [1] * modes)
    block.chosen.domain = NonNegativeIntegers
    weights = add_variables(block, "weight", [1] * modes * points)
    add_constraints(block, "one", [sum(chosen) == 1])
    by_mode = (weights[mode * points : (mode + 1) * points] for mode in range(modes))
    add_constraints(block, "of", (sum(own) == mode for own, mode in zip(by_mode, chosen, strict=True)))
    suppliers = [each for each in model.site.backups if each.committable and model.units[each.name]]
    relations = []
    for place, machine in enumerate(suppliers):
        counts = window.each_given(_reading(partial(_counts, place)))
        relations.append(running(model, machine)[0] == _dot(counts, chosen))
        _cut_loose(model.block_of(machine.name))
    add_constraints(block, "running", relations)
    cost = _dot(window.each_given(_reading(lambda each: each.costs.ravel())), weights)
    if batteries := [each for each in model.site.batteries if model.units[each.name]]:
        level_kwh = sum(model.flows[each.name].usable[0] for each in batteries)
        points_kwh = window.each_given(_reading(lambda each: each.levels_kwh.ravel()))
        under, over = add_variables(block, "outside", [None] * 2)  # one may have been found outside its band
        add_constraints(block, "level", [level_kwh + under - over == _dot(points_kwh, weights)])
        cost += window.given(_reading(lambda each: each.max_value_per_kwh)) * (under + over)
        if len(window.steps) > 1:
            cost += _restart_levels(model, block, batteries, level_kwh)
    return cost


def _reading(read: Callable[[CostToGo], Any]) -> Callable[[Situation], Any]:
    def from_situation(situation: Situation) -> Any:
        assert situation.cost_to_go
        return read(situation.cost_to_go)

    return from_situation


def _counts(place: int, each: CostToGo) -> Any:
    return each.counts[:, place]


def _restart_levels(model: PlantModel, block: Block, batteries: Sequence[Storage], level_kwh: Term) -> Term:
    """The second step begins where the programme would have the batteries. Return what that costs."""
    jump_kwh = model.window.given(_reading(lambda each: each.likeliest_kwh)) - level_kwh
    # Of several batteries, one may be unable to take its share.
    slack = add_variables(block, "slack", [None if batteries[1:] else 0] * 2 * len(batteries))
    shares = model.window.each_given(partial(_shares, batteries))
    for battery, share, gained, lost in zip(batteries, shares, slack[::2], slack[1::2], strict=True):
        balance = model.flows[battery.name].balances[1]
        balance.set_value(balance.body + share * jump_kwh + gained - lost == 0)
    return model.window.unserved_cost_per_kwh * sum(slack)


def _shares(batteries: Sequence[Storage], now: Situation) -> list[float]:
    usable_kwh = [each.unit_count * now.bands.get(each.name, each.unit_band).usable for each in batteries]
    return [kwh / sum(usable_kwh) for kwh in usable_kwh]


def _dot(numbers: list[Term], variables: list[Term]) -> Term:
    return sum(number * variable for number, variable in zip(numbers, variables, strict=True))


def _cut_loose(block: Block) -> None:
    """Drop a supplier's constraints that join the first step to later ones."""
    for constraint in block.component_data_objects(Constraint):
        if len({variable.index() == 0 for variable in identify_variables(constraint.expr)}) > 1:
            constraint.deactivate()
