"""A battery's capacity and efficiency, from its gauge and its meter; its floor, from where it cuts off."""

import math

from controller.live.learning.cut_off import TOPPING_SOC, CutOffWatch, floor_soc
from controller.live.learning.regression import Fit, GaugeModel
from controller.live.learning.tally import Tally
from controller.live.learning.top_of_charge import next_top
from controller.live.learning.watcher import Seen, Watcher, is_below, scaled
from controller.live.readings import EquipmentFault
from plant.assets.equipment import Battery
from plant.learned import Figure
from plant.state import State
from plant.timeline import HOUR_S

SPELL, JUMP = 0.1, 0.06  # of the capacity; the second is more than the step of a gauge that shows twentieths
LEAST_CAPACITY, LEAST_EFFICIENCY = 0.2, 0.5  # of the site file's: less is a wrong meter, and not wear
WORN, LOSSY = 0.85, 0.9  # of the site file's capacity and round trip, for an alarm
TOO_LARGE = 1.15  # of its nameplate: the gauge or the meter is wrong
LEAST_BAND = 0.1  # of the capacity: from the floor to the top, and off the top for an alarm
FULL_CHARGE_DAYS = 7  # for a gauge that drifts


def gauge_model(battery: Battery) -> GaugeModel:
    """The flows are the kWh that go in and come out."""
    return GaugeModel(
        (-battery.drawn_kwh(-1.0) / battery.capacity, -battery.drawn_kwh(1.0) / battery.capacity), 0.2
    )


def capacity_and_round_trip(fit: Fit) -> tuple[Figure, Figure]:
    """As shares of the site file's. No meter shows which way a loss falls, so it is shared evenly."""
    return fit.figure(lambda up, down: 1 / math.sqrt(up * down)), fit.figure(lambda up, down: up / down)


class BatteryWatcher(Watcher):
    def __init__(self, battery: Battery, state: State) -> None:
        super().__init__(battery.name, state)
        self._battery, self._model = battery, gauge_model(battery)
        self._tally, self._cut_off = Tally(self._model, SPELL, (JUMP, JUMP)), CutOffWatch(battery, state)
        self._last_kw: float | None = None
        self._by_gauge = Figure(1.0, 1.0, 1.0)  # its share of its nameplate, however unlikely
        self._floor = floor_soc(battery, self.learned.cut_off, 0.0)

    def observe(self, seen: Seen) -> None:
        power_kw, last_kw = seen.reading(self.name, "power_kw"), self._last_kw
        soc, kwh, self._last_kw = seen.reading(self.name, "soc"), 0.0, power_kw
        if power_kw is None or last_kw is None or not seen.meters_agree:
            soc = None
        else:
            kwh = (power_kw + last_kw) / 2 * seen.poll.elapsed_s / HOUR_S
        if spell := self._tally.add(soc, max(-kwh, 0.0), max(kwh, 0.0), seen.poll.elapsed_s):
            self.note_spell(self._model, spell)
        known = self.learned
        cut_off = self._cut_off.observe(seen, known.cut_off)
        top = next_top(seen, self._battery, self._state.assets[self.name], known.top)
        floor = floor_soc(self._battery, cut_off, seen.poll.time)
        if spell or cut_off is not known.cut_off or top is not known.top or floor != self._floor:
            self._floor = floor
            self.note(cut_off=cut_off, top=top)
            self.conclude()

    def conclude(self) -> None:
        battery, cut_off, whole = self._battery, self.learned.cut_off, Figure(1.0, 1.0, 1.0)
        fit = self._model.fit(self.learned.spells)
        self._by_gauge = capacity_and_round_trip(fit)[0] if fit else whole
        fit = None if self._by_gauge.low > TOO_LARGE else fit
        capacity, round_trip = capacity_and_round_trip(fit) if fit else (whole, whole)
        each_way = math.sqrt(max(round_trip.value, LEAST_EFFICIENCY)) if is_below(round_trip) else None
        raised, top = self._floor > battery.soc_min, self.learned.top
        ceiling = (
            top.soc if top.sure and top.soc and self._floor + LEAST_BAND < top.soc < battery.soc_max else None
        )
        resync = (
            cut_off.drift_per_day
            and not ceiling
            and battery.soc_max >= TOPPING_SOC
            and not battery.full_charge_days
        )
        usable_kwh = scaled(capacity, battery.capacity * ((ceiling or battery.soc_max) - self._floor))
        self.publish(
            {
                "usable_kwh": usable_kwh if fit or raised or ceiling else None,
                "capacity_kwh": fit and scaled(capacity, battery.capacity),
                "round_trip": fit
                and scaled(round_trip, battery.charge_efficiency * battery.discharge_efficiency),
                "cut_off_soc": Figure(cut_off.soc, cut_off.soc, self._floor) if raised else None,
            },
            {
                "unit_kwh": max(capacity.value, LEAST_CAPACITY) * battery.unit_kwh
                if is_below(capacity)
                else None,
                "charge_efficiency": each_way and each_way * battery.charge_efficiency,
                "discharge_efficiency": each_way and each_way * battery.discharge_efficiency,
                "soc_max": ceiling,
                "soc_min": self._floor if raised else None,
                "full_charge_days": FULL_CHARGE_DAYS if resync else None,
            },
        )

    def drifts(self) -> list[EquipmentFault]:
        battery, figures, found = self._battery, self.learned.figures, {}
        if (kwh := figures.get("capacity_kwh")) and kwh.high < WORN * battery.capacity:
            found["battery_worn"] = (
                f"it holds {kwh.value:.3g} kWh, which is {kwh.value / battery.capacity:.0%} of its nameplate"
            )
        due = battery.charge_efficiency * battery.discharge_efficiency
        if (round_trip := figures.get("round_trip")) and round_trip.high < LOSSY * due:
            found["battery_lossy"] = (
                f"it gives back {round_trip.value:.0%} of what it takes, and not {due:.0%}"
            )
        if soc := figures.get("cut_off_soc"):
            found["gauge_high"] = (
                f"it is empty when its gauge shows {soc.value:.0%}, so it is now kept above {soc.high:.0%}"
            )
        if (ceiling := self.learned.keys.get("soc_max", 1.0)) < battery.soc_max - LEAST_BAND:
            found["charge_stops_early"] = f"it takes no more once its gauge shows {ceiling:.0%}"
        if self._by_gauge.low > TOO_LARGE:
            found["gauge_odd"] = (
                f"by its gauge and its meter it would hold {self._by_gauge.value:.0%} of its nameplate"
            )
        return [EquipmentFault(code, self.name, message) for code, message in found.items()]
