"""The planner's model: the plant's blocks and the cost-to-go, compiled once for all plans that it fits."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from controller.planning.first_step import cost_to_go
from controller.planning.last_resort import cheaper_sets_kw, shortage_discounts
from controller.planning.running_reserve import turn_taking_cost
from controller.planning.scenario_model import ScenarioModel, Situation
from controller.planning.terminal_value import KEEPING
from plant.blocks import Term, add_constraints, add_up
from plant.conditions import LOAD, Conditions
from plant.optimisation.commitment.schedule import schedule_cost
from plant.optimisation.model import PlantModel
from plant.optimisation.running_reserve import running_reserve_cost
from plant.optimisation.template import Recording, shape_of
from plant.optimisation.trajectory import Trajectory
from plant.site import Site

MAX_KEPT_A_SHAPE = 4  # the steps have one shape for each time of day, and facts seldom differ within it
MAX_SHAPES = 120  # a day of quarter hours, and a few about a change of the clocks


class PlanAnswer(NamedTuple):
    optimal: bool
    trajectory: Trajectory  # of the likeliest scenario
    # By step, and expected over the scenarios.
    power_duals: Sequence[float]
    hydrogen_duals: Sequence[float]
    store_duals: dict[str, Sequence[float]]


class PlanningModel:
    def __init__(self, site: Site, situation: Situation) -> None:
        self._assets, recording = site.assets, Recording(situation)
        model = PlantModel(recording.root, site, recording.window)
        # With a horizon of one step, the cost-to-go is the batteries' terminal value.
        for store in (each for each in site.stores if len(situation.steps) > 1 or each not in site.batteries):
            model.window.fact(partial(_tiers, store.name))
            numbers = model.window.each_given(partial(_curve, store.name))
            model.add_terminal_value(store.name, list(zip(numbers[::2], numbers[1::2], strict=True)))
        later = cost_to_go(model) + schedule_cost(model, first=1) + _waiting_cost(model) - _putting_off(model)
        for name in situation.full_charges:
            values = model.window.each_given(partial(_full_charge, name))
            later -= sum(
                value * kwh for value, kwh in zip(values[1:], model.flows[name].usable[1:], strict=True)
            )
        rules = running_reserve_cost(model) + turn_taking_cost(model)
        if site.adlc and site.generators:
            most_kw = model.window.each_given(partial(_cuttable_kw, site))
            cuts = zip(add_up(list(model.cut_kw.values())), most_kw, strict=True)
            add_constraints(model.block, "cut only if short", (kw - most <= 0 for kw, most in cuts))
        self._places = model.trajectory.mapped(recording.output)
        self._valued = [store.name for store in site.stores if model.flows[store.name].balances]
        priced = [each for name in self._valued for each in model.flows[name].balances]
        priced += model.power_balances + model.hydrogen_balances
        self._model = ScenarioModel(recording, model.objective + later + rules, _first_stage(model), priced)

    def fits(self, site: Site, situation: Situation) -> bool:
        return site.assets == self._assets and self._model.fits(situation)

    def solve(self, situation: Situation, likeliest: Conditions) -> PlanAnswer:
        solved, steps = self._model.solve(situation), len(situation.steps)
        trajectory = self._places.mapped(lambda places: [solved.outputs[place] for place in places])
        duals = (solved.duals[first : first + steps] for first in range(0, len(solved.duals), steps))
        stored: dict[str, Sequence[float]] = {name: next(duals) for name in self._valued}
        return PlanAnswer(
            solved.optimal, replace(trajectory, conditions=likeliest), next(duals), next(duals, ()), stored
        )


class KeptModels:
    """One site's. A plan comes out the same whether its model is new or kept."""

    def __init__(self) -> None:
        self._by_shape: dict[Hashable, list[PlanningModel]] = {}
        self.built = 0

    def for_situation(self, site: Site, situation: Situation) -> PlanningModel:
        shape = shape_of(situation), site.rtp
        kept = self._by_shape.pop(shape, [])
        if (model := next((each for each in kept if each.fits(site, situation)), None)) is None:
            model, self.built = PlanningModel(site, situation), self.built + 1
        self._by_shape[shape] = [model, *(each for each in kept if each is not model)][:MAX_KEPT_A_SHAPE]
        if len(self._by_shape) > MAX_SHAPES:
            del self._by_shape[next(iter(self._by_shape))]
        return model


def _cuttable_kw(site: Site, situation: Situation) -> list[float]:
    """By step: nothing while cheaper sets could carry the demand, and otherwise more than there is."""
    assert situation.state
    load_kw = situation.series(LOAD).max(axis=0)
    return list(2 * load_kw * (load_kw > cheaper_sets_kw(site, situation.state)))


def _tiers(store: str, situation: Situation) -> int:
    return len(situation.terminal_values[store])


def _curve(store: str, situation: Situation) -> list[float]:
    return [number for tier in situation.terminal_values[store] for number in tier]


def _full_charge(battery: str, situation: Situation) -> list[float]:
    return list(situation.full_charges[battery])


def _waiting_cost(model: PlantModel) -> Term:
    """Without this, a sale could always be put off to the end of the horizon, and would never happen."""
    site = model.site
    share_an_hour = (1 - KEEPING) / 2 / site.control.horizon_hours
    return sum(
        model.window.energy(model.flows[tank.name].usable, share_an_hour * tank.sale_price)
        for tank in site.tanks
        if tank.sale
    )


def _putting_off(model: PlantModel) -> Term:
    """What is gained by shedding and interrupting later rather than sooner."""
    window, cut_kw = model.window, add_up(list(model.cut_kw.values()))
    per_hour = [window.unserved_cost_per_kwh * kw for kw in model.unserved_kw]
    if cut_kw:
        per_kwh = model.site.interruption_cost_per_kwh + window.given(lambda now: now.interruption_premium)
        per_hour = add_up([per_hour, [per_kwh * kw for kw in cut_kw]])
    discounts = window.each_given(lambda now: shortage_discounts(now.timeline).tolist())
    return window.energy([discount * cost for discount, cost in zip(discounts, per_hour, strict=True)])


def _first_stage(model: PlantModel) -> list[Term]:
    """What cannot wait to see which scenario comes true: the first step, and the prices to be announced."""
    site = model.site
    terms = [model.flows[asset.name].power_kw[0] for asset in site.powered]
    terms += [sales[0] for tank in site.tanks if (sales := model.flows[tank.name].sale_kg_per_hour)]
    return terms + [cut[0] for cut in model.cut_kw.values()] + model.change[: site.announced_steps]
