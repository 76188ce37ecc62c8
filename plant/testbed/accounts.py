"""From the second-by-second plant's counters to rows of dispatch.csv, and their costs."""

from collections.abc import Mapping

from plant.assets.base.machine import Machine
from plant.conditions import EXPORT_PRICE, IMPORT_PRICE
from plant.site import Site
from plant.state import UNMET_NEED, Outcome
from plant.testbed.parts import Parts


class Accounts:
    """Each `close` reads the counters and clears them. No interval may straddle two steps."""

    def __init__(self, site: Site, parts: Parts) -> None:
        self._site, self._parts = site, parts
        self._starts = dict.fromkeys(parts.bus.machines, 0)
        self._step_kwh: dict[str, tuple[int, float]] = {}  # by grid: a step, and what was imported in it
        self._peak_kw: dict[tuple[str, str], float] = {}  # by grid and month

    def close(self, start: float, hours: float, prices: Mapping[str, float], price: float | None) -> Outcome:
        site, parts = self._site, self._parts
        outcome = Outcome(start, hours, dict.fromkeys(site.columns, 0.0))
        self._customers(outcome, price)
        for name, array in parts.arrays.items():
            outcome.row[f"{name}_kw"] = array.kwh / hours
            outcome.curtailed_kw += max(array.offered_kwh - array.kwh, 0.0) / hours
            array.kwh = array.offered_kwh = 0.0
        for machine in site.machines:
            self._machine(machine, outcome)
        for compressor in site.compressors:
            outcome.row[f"{compressor.name}_kw"] = -parts.bus.made_kg * compressor.kwh_per_kg / hours
        parts.bus.made_kg = 0.0
        self._stores(outcome)
        self._grids(outcome, prices)
        return outcome

    def _customers(self, outcome: Outcome, price: float | None) -> None:
        site, village, row, hours = self._site, self._parts.bus.village, outcome.row, outcome.hours
        row["load_kw"], row["unserved_kw"] = village.base_kwh / hours, village.unserved_kwh / hours
        outcome.costs["unserved"] = village.unserved_kwh * site.load.unserved_cost_per_kwh
        if site.rtp:
            row["rtp_price"] = site.rtp.flat_price if price is None else price
            row["rtp_shift_kw"] = village.shift_kwh / hours
        village.base_kwh = village.unserved_kwh = village.shift_kwh = 0.0
        for name, feeder in self._parts.groups.items():
            assert site.adlc
            row[f"adlc_{name}"], outcome.cut_kw[name] = feeder.off_hours / hours, feeder.cut_kwh / hours
            row["adlc_kw"] += feeder.cut_kwh / hours
            outcome.costs["adlc_compensation"] += feeder.cut_kwh * site.adlc.compensation_per_kwh
            feeder.off_hours = feeder.cut_kwh = 0.0

    def _machine(self, asset: Machine, outcome: Outcome) -> None:
        name, fuel, row = asset.name, asset.fuel_curve, outcome.row
        units = [each for bank in self._site.devices_of(asset) for each in self._parts.banks[bank]]
        for machine in units:
            row[f"{name}_kw"] += asset.sign * machine.kwh / outcome.hours
            starts, self._starts[machine] = machine.starts - self._starts[machine], machine.starts
            outcome.started += [name] * starts
            outcome.costs["starts"] += starts * asset.start_cost
            if asset.counts_sets:
                litres = machine.litres
                row[f"{name}_running"] += machine.loaded_hours / outcome.hours
                row[f"{name}_litres"] += litres
                outcome.costs["fuel"] += litres * fuel.price_per_litre
                outcome.fuel_litres += litres
                outcome.co2_kg += litres * fuel.co2_kg_per_litre
            for cause in asset.product_causes[:1]:
                outcome.costs[cause] -= machine.kwh * asset.cost_per_kwh({}, 0.0)
            if any(asset.auxiliaries):
                row[asset.auxiliary_column] -= machine.auxiliary_kwh / outcome.hours
            machine.kwh = machine.auxiliary_kwh = machine.litres = machine.loaded_hours = 0.0

    def _stores(self, outcome: Outcome) -> None:
        site, parts, row = self._site, self._parts, outcome.row
        for asset in site.batteries:
            if battery := parts.batteries.get(asset.name):
                row[f"{asset.name}_kw"] = (battery.given_kwh - battery.taken_kwh) / outcome.hours
                row[asset.level_column] = battery.soc * battery.capacity_kwh
                outcome.costs["battery_wear"] += battery.given_kwh * asset.wear_cost_per_kwh
                battery.given_kwh = battery.taken_kwh = 0.0
        for store in site.stores:
            if tank := parts.tanks.get(store.name):
                row.update(zip(store.columns, (tank.kg, tank.sold_kg, tank.vented_kg), strict=True))
                outcome.costs["hydrogen_sales"] -= tank.sold_kg * store.sale_price
                tank.sold_kg = tank.vented_kg = 0.0
            elif product := parts.products.get(store.name):
                row[store.level_column] = product.kwh
        for load in site.needs:
            product = parts.products[load.name]
            row[load.unmet_column] = product.unmet_kwh / outcome.hours
            outcome.costs[UNMET_NEED] += product.unmet_kwh * load.need_cost_per_kwh
            product.unmet_kwh = 0.0

    def _grids(self, outcome: Outcome, prices: Mapping[str, float]) -> None:
        calendar = self._site.calendar
        for asset in self._site.grids:
            if (grid := self._parts.grids.get(name := asset.name)) is None:
                continue
            outcome.row[f"{name}_kw"] = (grid.bought_kwh - grid.sold_kwh) / outcome.hours
            outcome.costs["grid_import"] += grid.bought_kwh * prices[name + IMPORT_PRICE]
            outcome.costs["grid_export"] -= grid.sold_kwh * prices[name + EXPORT_PRICE]
            outcome.co2_kg += grid.bought_kwh * (asset.co2_kg_per_kwh or 0.0)
            step, month = calendar.floor(outcome.start), (name, calendar.month(outcome.start))
            last_step, so_far_kwh = self._step_kwh.get(name, (step, 0.0))
            step_kwh = grid.bought_kwh + (so_far_kwh if last_step == step else 0.0)
            rise_kw = max(step_kwh / calendar.step_hours - self._peak_kw.get(month, 0.0), 0.0)
            self._step_kwh[name], self._peak_kw[month] = (
                (step, step_kwh),
                self._peak_kw.get(month, 0.0) + rise_kw,
            )
            outcome.costs["peak_charge"] += rise_kw * asset.peak_charge_per_kw
            if asset.available:
                outcome.row[asset.available_column] = 1 - grid.dead_hours / outcome.hours
            grid.bought_kwh = grid.sold_kwh = grid.dead_hours = 0.0
