"""The guard's six rules. They decide which suppliers run, with or without a plan.

1. Something always forms the grid.
2. What is on line can take a cloud or a load step, and has the energy to last until the next machine is.
3. Make before break: a supplier stops only when what replaces it is carrying load.
4. Doubt never removes supply, and doubt that lasts on an island starts one.
5. A dead bus is answered by a start, with demand brought back in steps.
6. Minimum rests, quiet hours and cost give way to supply. Equipment limits, faults and orders never do.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from controller.live.estimation.picture import DARK, Picture
from controller.live.guard.unit import FAIR_SHARE, Unit
from plant import reserve
from plant.assets.base.asset import NEGLIGIBLE_KW
from plant.site import Site
from plant.state import Phase
from plant.timeline import HOUR_S

RECENT_S = 300.0  # over which the need's trend is taken, and its peak is remembered
STOP_MARGIN = 1.05  # a machine stops only if this much more than the recent peak is covered without it
AGAIN_S, AGAIN_FACTOR = (
    6 * HOUR_S,
    3,
)  # each blackout within this of the last keeps machines on so much longer
AFTER_DARK_S = 600.0  # for which machines stay on after a blackout: the cold load has then faded
MAX_PAYING_REST_HOURS = 0.5  # further ahead than this, the plan knows better than the present load does


class Action(NamedTuple):
    """Something that the guard is doing against the follower's wish."""

    rule: int
    device: str
    what: str
    why: str


class _Lack(NamedTuple):
    rule: int
    why: str
    kw: float
    of_former: bool = False


class _RecentPeak:
    """The highest value over the last half to whole of `span_s`."""

    def __init__(self, span_s: float) -> None:
        self._earlier = self._later = -math.inf
        self._age_s, self._span_s = 0.0, span_s

    def add(self, value: float, elapsed_s: float) -> None:
        self._age_s += elapsed_s
        if self._age_s >= self._span_s / 2:
            self._earlier, self._later, self._age_s = self._later, -math.inf, 0.0
        self._later = max(self._later, value)

    @property
    def value(self) -> float:
        return max(self._earlier, self._later)


class Rules:
    def __init__(self, site: Site, suppliers: Sequence[Unit], poll_s: float) -> None:
        self._site, self._suppliers, self._poll_s = site, suppliers, poll_s
        self.bridge_hours = reserve.bridge_hours(site, poll_s)
        self.lead_s = min((reserve.lead_seconds(unit.asset, poll_s) for unit in suppliers), default=0.0)
        self.need_kw = self._rise_kw = 0.0
        self._start_s = min((unit.asset.start_seconds for unit in suppliers), default=0.0)
        self._mean_kw, self._buffers, self._back_s = 0.0, -1, math.inf
        self._peak_need_kw, self._peak_net_kw = _RecentPeak(RECENT_S), _RecentPeak(2 * RECENT_S)
        self.dark_s, self._lit_s, self._blackouts = 0.0, math.inf, 0

    def decide(self, picture: Picture, wanted: Collection[Unit], elapsed_s: float, hold: str) -> list[Action]:
        """Start and stop the suppliers. `hold` is a reason, if there is one, to stop nothing just now."""
        self._follow_need(picture, elapsed_s)
        ours = [unit for unit in self._suppliers if unit.in_auto]
        for unit in ours:
            if unit.must_stop:
                unit.stop()
            elif unit in wanted and (unit.phase is not Phase.RESTING or unit.held_kw):
                unit.start()
        calls = self._black_start(picture) if picture.dark else self._call(picture)
        kept = self._release(picture, [unit for unit in ours if unit not in wanted], hold)
        return list(
            (
                {action.device: action for action in kept} | {action.device: action for action in calls}
            ).values()
        )

    def _follow_need(self, picture: Picture, elapsed_s: float) -> None:
        need_kw = (1 + self._site.control.reserve.load) * picture.demand_kw - picture.firm_kw
        # A BMS that is lowering its limit leaves more to the machines, just as a rising demand does.
        gap_kw, buffers = (
            need_kw - sum(each.give_kw for each in picture.batteries),
            len(picture.batteries) + len(picture.grids),
        )
        mean_kw = self._mean_kw if buffers == self._buffers else gap_kw
        self._mean_kw = gap_kw + (mean_kw - gap_kw) * math.exp(-elapsed_s / RECENT_S)
        # On a ramp, a value runs ahead of its mean by its slope times RECENT_S.
        self._rise_kw = max(gap_kw - self._mean_kw, 0.0) * min(self._start_s / RECENT_S, 1.0)
        self._back_s = 0.0 if 0 <= self._buffers < buffers else self._back_s + elapsed_s
        self._buffers = buffers
        self.need_kw = need_kw + picture.returning_kw
        self._peak_need_kw.add(self.need_kw + self._rise_kw + picture.due_kw, elapsed_s)
        self._peak_net_kw.add(picture.demand_kw - sum(picture.available_kw.values()), elapsed_s)
        if picture.dark and not self.dark_s:
            self._blackouts = self._blackouts + 1 if self._lit_s < AGAIN_S else 1
        self.dark_s = self.dark_s + max(elapsed_s, 1e-3) if picture.dark else 0.0
        self._lit_s = 0.0 if picture.dark else self._lit_s + elapsed_s

    def firm_kw(self, unit: Unit, picture: Picture) -> float:
        """What it can be counted on for, which is nothing if its hydrogen is about to run out."""
        kg_per_kwh = -unit.asset.hydrogen_kg_per_kwh
        if kg_per_kwh > 0 and picture.hydrogen_kg < kg_per_kwh * unit.rated_kw * self.bridge_hours:
            return 0.0
        return unit.max_kw if unit.held_kw is None or unit.forms else unit.held_kw

    def _lacks(
        self, picture: Picture, units: Sequence[Unit], need_kw: float, more_kwh: float = 0.0
    ) -> list[_Lack]:
        """Rules 1 and 2: what is missing if only these machines run."""
        lacks, batteries = [], picture.batteries
        gap_kw = need_kw - picture.grid_surge_kw - sum(self.firm_kw(u, picture) for u in units)
        formed = any(each.forms and each.sure_kwh > 0 for each in batteries) or any(
            unit.forms for unit in units
        )
        if not formed and (picture.grids_leaving or not picture.grids):
            lacks.append(_Lack(1, "nothing else can keep the power on", gap_kw, of_former=True))
        give_kw = sum(battery.give_kw for battery in batteries if battery.sure_kwh > 0)
        spare_kwh = sum(max(battery.sure_kwh, 0.0) for battery in batteries)
        if gap_kw > give_kw + NEGLIGIBLE_KW and (spare_kwh or not batteries):
            lacks.append(
                _Lack(2, "without it, a cloud or a jump in demand would be too much", gap_kw - give_kw)
            )
        elif gap_kw > NEGLIGIBLE_KW and spare_kwh < gap_kw * self.bridge_hours + more_kwh:
            lacks.append(_Lack(2, "the battery is too low to be relied on without it", gap_kw))
        if picture.grids and picture.grids_leaving:
            lacks = [lack._replace(why=f"the grid is about to go, and {lack.why}") for lack in lacks]
        return [lack._replace(rule=4, why=picture.doubt) for lack in lacks] if picture.doubt else lacks

    def _call(self, picture: Picture) -> list[Action]:
        actions, need_kw = [], self.need_kw + self._rise_kw + picture.due_kw
        counted = [unit for unit in self._suppliers if unit.staying]
        idle = [
            u
            for u in self._suppliers
            if u.usable(urgently=True) and (not u.called or (u.phase is Phase.UNLOADING and u.carrying))
        ]
        # While supply is short now, one that has not quite stopped is better than any that is coming.
        recall = any(u.winding_down for u in idle) and self._lacks(picture, counted, need_kw)
        counted += [
            u
            for u in self._suppliers
            if u.coming and not (recall or u.retiring) and not self._too_slow(picture, u, counted, idle)
        ]
        while choice := _choose(self._lacks(picture, counted, need_kw), idle):
            lack, unit = choice
            rule, what = (
                (6, "is started before its rest is over")
                if unit.phase in (Phase.RESTING, Phase.FAILED)
                else (lack.rule, "is started")
            )
            if unit.quiet:
                rule, what = 6, "is started in its quiet hours"
            actions.append(Action(rule, unit.name, what, lack.why))
            unit.start()
            counted.append(unit)
            idle.remove(unit)
            if recall and not any(u.winding_down for u in idle):
                break
        return actions

    def _too_slow(self, picture: Picture, unit: Unit, on_line: list[Unit], idle: list[Unit]) -> bool:
        """Whether supply may fail before it comes, and another could come well before it."""
        if not any(reserve.lead_seconds(other.asset, self._poll_s) < unit.due_in_s for other in idle):
            return False
        gap_kw = self.need_kw - picture.grid_surge_kw - sum(each.max_kw for each in on_line)
        lasts_kw = sum(each.sure_kwh for each in picture.batteries) / (
            reserve.SLOW_START * unit.due_in_s / HOUR_S
        )
        return gap_kw > max(min(sum(each.give_kw for each in picture.batteries), lasts_kw), 0.0)

    def _black_start(self, picture: Picture) -> list[Action]:
        """Every supplier is called. One too small to carry the village is timed to come with the rest."""
        usable = sorted(
            (u for u in self._suppliers if u.usable(urgently=True)), key=lambda u: u.asset.start_seconds
        )
        together_s, enough_kw = 0.0, 0.0
        for unit in (unit for unit in usable if unit.forms):
            if enough_kw < picture.demand_kw:
                together_s, enough_kw = unit.asset.start_seconds, enough_kw + unit.rated_kw
        for unit in usable:
            if self.dark_s >= together_s - unit.asset.start_seconds:
                unit.start()
        return [Action(5, unit.name, "is started", DARK) for unit in usable if unit.called]

    def _release(self, picture: Picture, unwanted: list[Unit], hold: str) -> list[Action]:
        """Let go, one by one, of those that supply can do without. The dearest, or most used, goes first."""
        actions, running = [], [unit for unit in reversed(unwanted) if unit.called]
        staying = [unit for unit in self._suppliers if unit.staying]
        for unit in sorted(running, key=_leaving_order):
            others = [other for other in staying if other is not unit]
            if reason := self._why_keep(picture, unit, others, hold):
                actions.append(Action(reason.rule, unit.name, "is kept running", reason.why))
                unit.start()
            elif unit.phase is not Phase.STARTING and unit.may_stop and not picture.unsure:
                unit.unload()
                staying = others
                if unit.unloaded(_relieved(picture, unit, others)):
                    unit.stop()
        return actions

    def _least_rest_hours(self, unit: Unit) -> float:
        """A shorter rest would be chatter, or would save less idling than the next start costs."""
        fuel = unit.asset.fuel_curve
        idling_cost = fuel.idle_litres_per_hour * fuel.price_per_litre
        pays_hours = min(unit.asset.start_cost / idling_cost, MAX_PAYING_REST_HOURS) if idling_cost else 0.0
        return max(self._site.control.min_switch_minutes / 60, pays_hours)

    def _why_keep(self, picture: Picture, unit: Unit, others: list[Unit], hold: str) -> _Lack | None:
        if unit.retiring:  # it waits for nothing but its relief
            lacking = self._lacks(picture, others, self.need_kw)
            return _Lack(3, "nothing has yet taken over its load", 0.0) if lacking else None
        if self._blackouts and self._lit_s < AFTER_DARK_S * AGAIN_FACTOR ** min(self._blackouts - 1, 4):
            return _Lack(5, "the power went off not long ago", 0.0)
        if self._back_s < RECENT_S:
            return _Lack(3, "the battery or the grid has only just come back", 0.0)
        if hold or unit.unseen_s:
            return _Lack(4, hold or "its meter is silent or in doubt", 0.0)
        # So that it can have its rest, the batteries must hold what it leaves to them for that long.
        left_kw = self._peak_net_kw.value - sum(each.max_kw for each in others)
        left_kw -= sum(grid.give_kw for grid in picture.grids)
        rest_kwh = max(left_kw, 0.0) * self._least_rest_hours(unit)
        rest_kwh = min(rest_kwh, sum(battery.usable_capacity for battery in self._site.batteries) / 2)
        need_kw = self._peak_need_kw.value * STOP_MARGIN
        if not (lacks := self._lacks(picture, others, need_kw, rest_kwh)):
            return None
        coming = [other for other in self._suppliers if other.coming and other is not unit]
        if coming and not self._lacks(picture, others + coming, need_kw, rest_kwh):
            return _Lack(3, f"{coming[0].name} is not yet carrying load", 0.0)
        return next((lack for lack in lacks if unit.forms or not lack.of_former), None)


def _choose(lacks: list[_Lack], idle: list[Unit]) -> tuple[_Lack, Unit] | None:
    """Not one that has failed; one that is still on line; the quickest; enough; not quiet; rested; cheap."""
    for lack in lacks:
        if fit := [unit for unit in idle if unit.forms or not lack.of_former]:
            return lack, min(fit, key=lambda unit: _rank(unit, lack.kw))
    return None


def _relieved(picture: Picture, unit: Unit, others: list[Unit]) -> bool | None:
    """Rule 3 where only machines form the grid. The load meter must bear out what the others' meters say."""
    if picture.grids or any(battery.forms for battery in picture.batteries) or not unit.forms:
        return None
    formers = [other for other in others if other.forms]
    elsewhere_kw = sum(picture.output_kw.values()) + sum(battery.power_kw for battery in picture.batteries)
    elsewhere_kw += picture.hidden_kw + sum(other.power_kw for other in others if not other.forms)
    taken_kw = min(
        sum(each.power_kw for each in formers),
        picture.least_demand_kw + picture.drawn_kw - elsewhere_kw - unit.power_kw,
    )
    rated_kw = sum(each.rated_kw for each in formers)
    return taken_kw >= FAIR_SHARE * (taken_kw + unit.power_kw) * rated_kw / (rated_kw + unit.rated_kw)


def _leaving_order(unit: Unit) -> tuple[float, ...]:
    return (
        not unit.retiring,
        unit.phase is not Phase.UNLOADING,
        not unit.quiet,
        -_fuel_cost_per_kwh(unit),
        -unit.state.hours,
    )


def _fuel_cost_per_kwh(unit: Unit) -> float:
    fuel = unit.asset.fuel_curve
    return (fuel.idle_litres_per_hour / unit.asset.unit_kw + fuel.litres_per_kwh) * fuel.price_per_litre


def _rank(unit: Unit, lack_kw: float) -> tuple[float, ...]:
    fuel = unit.asset.fuel_curve
    idling_cost = (fuel.idle_litres_per_hour + fuel.litres_per_kwh * unit.min_kw) * fuel.price_per_litre
    minutes = math.ceil(unit.asset.start_seconds / 60)
    return (
        unit.phase is Phase.FAILED,
        not (unit.called or unit.winding_down),
        minutes,
        unit.max_kw < lack_kw,
        unit.quiet,
        unit.phase is Phase.RESTING,
        idling_cost,
        unit.state.hours,
    )
