"""Reasons for a plan's starts, stops, interruptions and price changes, in an operator's words.

Each is a limit that binds in the planned step, or a comparison of the solution's marginal values. It says how
the comparison came out. The figures are for an analyst, who has them in the plan's `energy_value`.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from controller.plan import PlanStep
from plant.assets.base.machine import Machine
from plant.assets.base.storage import Storage
from plant.site import Site
from plant.state import RUNNING_KW, Outcome, State

NEAR = 0.02  # of a store's capacity, or of a price
LOOKS_HOURS = 12  # a limit that is reached later than this explains nothing now


class Change(NamedTuple):
    """Something that a plan does in a step, and why."""

    event: Literal["start", "stop", "interruption", "price", "shortage", "target", "outage"]
    asset: str | None
    what: str
    why: str

    def __str__(self) -> str:
        return f"{self.what}: {self.why}" if self.why else self.what


def nature_of(site: Site) -> str:
    """Such as "sun", or "sun and wind"."""
    return " and ".join(sorted({asset.resource for asset in site.renewables if asset.unit_count}))


class Explainer:
    def __init__(self, site: Site, state: State, outcomes: list[Outcome], plan_steps: list[PlanStep]) -> None:
        """`state` is as the plan begins, and each outcome has its step of the plan."""
        self._site, self._state, self._outcomes, self._plan_steps = site, state, outcomes, plan_steps
        self._nature = nature_of(site) or "weather"

    def changes(self, step: int) -> Iterator[Change]:
        site, row = self._site, self._outcomes[step].row
        down, before = (self._plan_steps[each].grids_down if each >= 0 else () for each in (step, step - 1))
        for grid in (grid.name for grid in site.grids if (grid.name in down) != (grid.name in before)):
            yield Change(
                "outage",
                grid,
                f"{grid} is {'expected to be ' if step else ''}{'down' if grid in down else 'back'}",
                "",
            )
        for machine in site.machines:
            if (running := self._runs(machine, step)) != self._runs(machine, step - 1):
                event: Literal["start", "stop"] = "start" if running else "stop"
                yield Change(
                    event, machine.name, f"{machine.name} {event}s", self._why(machine, step, running)
                )
            elif running and machine.counts_sets:
                yield from self._change_of_sets(machine, step)
        if site.adlc and (groups := [name for name in site.adlc.groups if row[f"adlc_{name}"] > 1e-3]):
            hours = max(row[f"adlc_{name}"] for name in groups) * self._outcomes[step].hours
            what = f"{', '.join(groups)} cut off for up to {60 * hours:.0f} min"
            yield Change("interruption", None, what, self._interruption(step))
        if site.rtp and abs(rise := row["rtp_price"] - self._price_before(step)) > 1e-3 * site.rtp.flat_price:
            what = f"the price {'rises' if rise > 0 else 'falls'} to {self._money(row['rtp_price'])}"
            yield Change("price", None, what, self._price(step, rise))
        if row["unserved_kw"] > RUNNING_KW:
            what = f"{row['unserved_kw']:.1f} kW of demand cannot be met"
            yield Change("shortage", None, what, "nothing can give more")

    def _change_of_sets(self, machine: Machine, step: int) -> Iterator[Change]:
        sets, before = (
            round(self._outcomes[each].row[f"{machine.name}_running"])
            if each >= 0
            else self._state.assets[machine.name].sets
            for each in (step, step - 1)
        )
        what = f"{machine.name} goes from {before} to {sets} sets"
        if 0 < before < sets:
            yield Change("start", machine.name, what, "more power, or more in reserve, is needed from them")
        elif sets < before:
            yield Change("stop", machine.name, what, "fewer are enough")

    def reasons_to_run(self, step: int) -> dict[str, str]:
        """For each machine that runs in the step, whenever it was started."""
        return {m.name: self._why(m, step, True) for m in self._site.machines if self._runs(m, step)}

    def _why(self, machine: Machine, step: int, running: bool) -> str:
        if machine.need_kw:
            return self._need_load(machine, step, running)
        return (self._flexible_load if machine.draws_only else self._backup)(machine, step, running)

    def _money(self, amount: float) -> str:
        return f"{round(amount, 3) + 0.0:,.{3 if abs(amount) < 1 else 2}f} {self._site.currency}"

    def _spare(self, step: int) -> str:
        return f"there is {self._surplus_kw(step):.0f} kW more from the {self._nature} than customers need"

    def _runs(self, machine: Machine, step: int) -> bool:
        if step < 0:
            return self._state.assets[machine.name].running
        return abs(self._outcomes[step].row[f"{machine.name}_kw"]) > RUNNING_KW

    def _price_before(self, step: int) -> float:
        assert self._site.rtp
        if step:
            return self._outcomes[step - 1].row["rtp_price"]
        earlier = self._state.step_start - self._site.calendar.step_s
        return self._state.prices.get(earlier, self._site.rtp.flat_price)

    def _surplus_kw(self, step: int) -> float:
        """What sun and wind offer beyond demand."""
        row, renewables = self._outcomes[step].row, self._site.renewables
        offered_kw = sum(row[f"{asset.name}_kw"] for asset in renewables) + self._outcomes[step].curtailed_kw
        return offered_kw - row["load_kw"] - row.get("rtp_shift_kw", 0.0)

    def _all_at(self, stores: Sequence[Storage], step: int, limit: str) -> bool:
        """Whether there are such stores, and each ends the step at its floor, or at its ceiling."""
        row, held = self._outcomes[step].row, [store for store in stores if store.unit_count]
        return bool(held) and all(
            abs(row[store.level_column] - getattr(store, limit)) < NEAR * store.capacity for store in held
        )

    def _soon_at(self, stores: Sequence[Storage], step: int, limit: str) -> bool:
        stop = min(step + round(LOOKS_HOURS / self._site.calendar.step_hours), len(self._outcomes))
        return any(self._all_at(stores, later, limit) for later in range(step, stop))

    def _cost(self, machine: Machine, step: int) -> float:
        return self._plan_steps[step].cost_per_kwh(machine, {})

    def _flexible_load(self, machine: Machine, step: int, running: bool) -> str:
        site, value, earns = self._site, self._plan_steps[step].energy_value, self._cost(machine, step)
        has_surplus = self._surplus_kw(step) >= max(machine.min_stable_kw, RUNNING_KW)
        if running and has_surplus:
            return self._spare(step)
        if running and self._soon_at(site.batteries, step, "ceiling"):
            return "the battery will fill all the same, so there is power to spare"
        if running:
            return "what it makes is worth more than the power that it uses"
        if not self._state.assets[machine.name].in_service:
            return "it is out of service"
        if machine.max_kwh_per_day - self._day_kwh(machine, step) < max(machine.min_stable_kw, RUNNING_KW):
            return "it has made all that can be sold today"
        filled = site.stores_filled_by(machine)
        if self._all_at(filled, step, "ceiling") and not any(store.sells_overflow for store in filled):
            return f"the {filled[0].noun} is full"
        if value > earns * (1 + NEAR):
            return "the power is needed more elsewhere"
        if not has_surplus:
            return f"there is too little to spare from the {self._nature}"
        return "the spare power goes to the battery first"

    def _need_load(self, machine: Machine, step: int, running: bool) -> str:
        (store,), surplus_kw = self._site.stores_filled_by(machine), self._surplus_kw(step)
        level = (
            self._outcomes[step - 1].row[store.level_column]
            if step
            else self._state.assets[store.name].stored
        )
        hours = max(level - store.floor, 0.0) / machine.need_kw
        if running and surplus_kw >= max(machine.min_stable_kw, RUNNING_KW):
            return f"{self._spare(step)}, and its store has room"
        if running:
            return f"its store would last only {hours:.0f} hours, and power will be no cheaper before then"
        if not self._state.assets[machine.name].in_service:
            return "it is out of service"
        if self._outcomes[step].row[machine.unmet_column] > RUNNING_KW:
            return "there is no power to spare for it"
        return f"its store will last {hours:.0f} hours"

    def _day_kwh(self, machine: Machine, step: int) -> float:
        day = self._site.calendar.day
        today = day(self._outcomes[step].start)
        earlier_kwh = self._state.assets[machine.name].today_kwh if today == self._state.day else 0.0
        same_day = [outcome for outcome in self._outcomes[:step] if day(outcome.start) == today]
        return earlier_kwh + sum(abs(each.row[f"{machine.name}_kw"]) * each.hours for each in same_day)

    def _backup(self, machine: Machine, step: int, running: bool) -> str:
        site, value, cost = self._site, self._plan_steps[step].energy_value, self._cost(machine, step)
        if running:
            return self._need(step) or (
                "it is the cheapest way to meet demand, counting the hours ahead"
                if value >= cost * (1 - NEAR)
                else "it keeps charge in the battery, in case demand is high or the weather poor"
            )
        if not self._state.assets[machine.name].in_service:
            return "it is out of service"
        if self._surplus_kw(step) >= 0:
            return f"there is enough from the {self._nature}"
        if machine.hydrogen_kg_per_kwh and self._all_at(site.tanks, step, "floor"):
            return "the tank is empty"
        if value < cost * (1 - NEAR):
            return "other supply is cheaper than its fuel"
        return "demand can be met without it for now"

    def _need(self, step: int) -> str | None:
        """Why the battery and the grid are not enough, if they are not."""
        site, short_kw, planned = self._site, -self._surplus_kw(step), self._plan_steps[step]
        free_kw = sum(kw for name, kw in planned.free_import_kw.items() if name not in planned.grids_down)
        battery_kw = sum(battery.rated_kw for battery in self._state.working(site.batteries))
        if short_kw > battery_kw + free_kw:
            return f"demand is {short_kw - battery_kw - free_kw:.1f} kW more than the rest can give"
        if short_kw > free_kw and self._soon_at(site.batteries, step, "floor"):
            return "the battery would run out without it"
        if self._plan_steps[step].lacks_former:
            return "nothing else can keep the power on"
        if self._plan_steps[step].lacks_reserve:
            return "without it, a cloud or a jump in demand would be too much"
        return None

    def _interruption(self, step: int) -> str:
        if self._plan_steps[step].energy_value >= self._site.interruption_cost_per_kwh * (1 - NEAR):
            return "power is scarce, and paying for a cut costs less than supplying them"
        return self._need(step) or "it saves starting a machine for a small shortfall"

    def _price(self, step: int, rise: float) -> str:
        site, start = self._site, self._outcomes[step].start
        assert site.rtp
        if int(start) in self._state.prices:
            return "it was announced earlier"
        values = [
            plan_step.energy_value
            for outcome, plan_step in zip(self._outcomes, self._plan_steps, strict=True)
            if site.calendar.day(outcome.start) == site.calendar.day(start)
        ]
        mean, value = sum(values) / len(values), self._plan_steps[step].energy_value
        if (value - mean) * rise > 0 and abs(value - mean) > NEAR * abs(mean):
            return f"power is {'scarcer' if rise > 0 else 'more plentiful'} then than in the rest of the day"
        if abs(rise) >= site.rtp.max_change_per_step * (1 - NEAR):
            return "the price may change only a little at a time, so it starts early"
        return "it balances the day's other prices, so that bills stay fair"
