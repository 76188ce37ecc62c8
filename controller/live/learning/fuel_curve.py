"""A set's true fuel curve, from its tank's gauge, and the fuel that it uses in a day."""

import statistics

from controller.live.learning.regression import GaugeModel
from controller.live.learning.tally import Tally
from controller.live.learning.watcher import METER_ERROR, Seen, Watcher, scaled
from controller.live.readings import EquipmentFault
from plant.assets.base.machine import Machine
from plant.learned import Figure
from plant.state import State
from plant.timeline import DAY_S, HOUR_S

SPELL = 0.03  # of the tank
JUMPS = (0.15, 0.05)  # a fall of more than a float's eighth, and a rise of more than a slosh
FACTORS = (0.75, 3.0)  # of the site file's use: beyond these, the tank is topped up or is another size
THIRSTY = 1.15  # for an alarm
KEPT_DAYS = 7


class FuelWatcher(Watcher):
    """The flows are the hours that its sets turn, and their kWh."""

    def __init__(self, name: str, machine: Machine, tank_litres: float, state: State) -> None:
        super().__init__(name, state)
        self._machine, self._curve = machine, machine.fuel_curve
        self._model = GaugeModel(
            (-self._curve.idle_litres_per_hour / tank_litres, -self._curve.litres_per_kwh / tank_litres), 0.3
        )
        self._tally = Tally(self._model, SPELL, JUMPS)
        self._day_s = self._day_hours = self._day_kwh = self._last_kw = 0.0

    def observe(self, seen: Seen) -> None:
        power_kw, elapsed_s = seen.reading(self.name, "power_kw"), seen.poll.elapsed_s
        bank, shown = seen.banks_before[self.name], seen.poll.fuel_levels.get(self.name)
        turning = sum([u.spec.asset.unit_count for u in bank if u.called or u.meter.producing])
        now_kw = max(power_kw or 0.0, 0.0) if turning else 0.0
        hours, kwh = turning * elapsed_s / HOUR_S, (now_kw + self._last_kw) / 2 * elapsed_s / HOUR_S
        self._last_kw = now_kw
        self._day_s += elapsed_s
        self._day_hours += hours
        self._day_kwh += kwh
        if spell := self._tally.add(
            shown if power_kw is not None and seen.meters_agree else None, hours, kwh, elapsed_s
        ):
            self.note_spell(self._model, spell)
        if day_over := self._day_s + 2 * elapsed_s >= DAY_S:
            day = round(self._day_hours, 2), round(self._day_kwh, 1)
            self.note(days=(*self.learned.days, day)[-KEPT_DAYS:])
            self._day_s, self._day_hours, self._day_kwh = self._day_s - DAY_S, 0.0, 0.0
        if spell or day_over:
            self.conclude()

    def conclude(self) -> None:
        curve, spells, idle, loaded = self._curve, self.learned.spells, 1.0, 1.0
        figures = dict[str, Figure | None].fromkeys(("fuel_use", "idle_litres_per_hour", "litres_per_kwh"))
        wrong = False
        if (fit := self._model.fit(spells)) and fit.factors[1] > FACTORS[0]:
            idle_litres = curve.idle_litres_per_hour * sum(each.first for each in spells)
            idling = idle_litres / (idle_litres + curve.litres_per_kwh * sum(each.second for each in spells))
            use = figures["fuel_use"] = fit.figure(lambda idle, loaded: idling * idle + (1 - idling) * loaded)
            figures["idle_litres_per_hour"] = scaled(
                fit.figure(lambda idle, _: idle), curve.idle_litres_per_hour
            )
            figures["litres_per_kwh"] = scaled(fit.figure(lambda _, loaded: loaded), curve.litres_per_kwh)
            idle, loaded = (min(max(factor, FACTORS[0]), FACTORS[1]) for factor in fit.factors.tolist())
            doubt = 0.0 if "litres_per_kwh" in self.learned.keys else use.high - use.value
            wrong = abs(use.value - 1) > max(METER_ERROR, doubt)
        days = [
            idle * curve.idle_litres_per_hour * hours + loaded * curve.litres_per_kwh * kwh
            for hours, kwh in self.learned.days
        ]
        figures["litres_per_day"] = Figure(statistics.fmean(days), min(days), max(days)) if days else None
        idle_per_kw = idle * curve.idle_litres_per_hour / self._machine.unit_kw
        self.publish(
            figures,
            {
                "litres_per_kwh": loaded * curve.litres_per_kwh if wrong else None,
                "idle_litres_per_hour_per_kw": idle_per_kw if wrong else None,
            },
        )

    def drifts(self) -> list[EquipmentFault]:
        use = self.learned.figures.get("fuel_use")
        if use is None or use.low < THIRSTY:
            return []
        said = f"its tank falls {use.value - 1:.0%} faster than it should for the power that it gives"
        return [EquipmentFault("fuel_use_high", self.name, said)]
