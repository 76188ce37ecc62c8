"""The true yields of electrolysers and fuel cells, from the tanks' gauges."""

from controller.live.learning.regression import GaugeModel
from controller.live.learning.tally import Tally
from controller.live.learning.watcher import Seen, Watcher, is_below, scaled
from controller.live.readings import EquipmentFault
from plant.assets.base.machine import Machine
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S

SPELL, JUMP = 0.03, 0.06  # of the tanks
NEARLY_FULL = 0.03  # here what is made may be vented or sold
LEAST_YIELD, POOR = 0.3, 0.85  # of the site file's: the least that is believed, and for an alarm


class HydrogenWatcher(Watcher):
    """The flows are the kg that the site file would have made and used. Like machines share one factor."""

    def __init__(self, site: Site, state: State) -> None:
        self._tanks = [tank for tank in site.tanks if tank.unit_count]
        super().__init__(self._tanks[0].name, state)
        self._stacks = {
            name: each
            for name, each in site.device_assets.items()
            if isinstance(each, Machine) and each.hydrogen_kg_per_kwh
        }
        self._capacity_kg = sum(tank.capacity for tank in self._tanks)
        self._model = GaugeModel((1 / self._capacity_kg, -1 / self._capacity_kg), 1.0)
        self._tally = Tally(self._model, SPELL, (JUMP, JUMP))

    def observe(self, seen: Seen) -> None:
        made_kg = used_kg = 0.0
        shown, elapsed_s = self._level(seen) if seen.meters_agree else None, seen.poll.elapsed_s
        for name, stack in self._stacks.items():
            meter = seen.banks[name][0].meter
            shown = None if meter.unseen_s else shown
            kg = stack.hydrogen_kg_per_hour(meter.power_kw) * elapsed_s / HOUR_S if meter.producing else 0.0
            made_kg, used_kg = made_kg + max(kg, 0.0), used_kg + max(-kg, 0.0)
        if spell := self._tally.add(shown, made_kg, used_kg, elapsed_s):
            self.note_spell(self._model, spell)
            self.conclude()

    def _level(self, seen: Seen) -> float | None:
        """None while hydrogen may be leaving by a way that has no meter."""
        kg = 0.0
        for tank in self._tanks:
            fill = seen.reading(tank.name, tank.level_point)
            if fill is None or fill > tank.band.ceiling - NEARLY_FULL:
                return None
            if tank.sale and fill * tank.capacity > tank.sale_floor_kg - NEARLY_FULL * tank.capacity:
                return None
            kg += fill * tank.capacity
        return kg / self._capacity_kg

    def conclude(self) -> None:
        spells = self.learned.spells
        fit = self._model.fit(spells)
        for name, stack in self._stacks.items():
            flow_kg = sum(each.second if stack.supplies else each.first for each in spells)
            share = None
            if fit and flow_kg > 2 * SPELL * self._capacity_kg:
                share = fit.figure((lambda _, used: 1 / used) if stack.supplies else (lambda made, _: made))
            key, given = stack.yield_key
            self.publish(
                {"yield": share, key: share and scaled(share, given)},
                {key: max(share.value, LEAST_YIELD) * given if share and is_below(share) else None},
                name,
            )

    def drifts(self) -> list[EquipmentFault]:
        return [
            EquipmentFault(
                "yield_low", name, f"by the tank's gauge, it yields {share.value:.0%} of what it should"
            )
            for name in self._stacks
            if (share := self._state.learned[name].figures.get("yield")) and share.high < POOR
        ]
