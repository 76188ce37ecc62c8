"""The guard as the cycle sees it: a picture and a wish in, and what each device is to do out."""

from collections.abc import Iterable

from controller.live.adlc import LiveAdlc
from controller.live.estimation.picture import Picture
from controller.live.guard.fleet import UnitFleet
from controller.live.guard.loading import Loader, Loading, Margins, buffered_kw
from controller.live.guard.rules import Action, Rules
from plant.site import Site
from plant.state import Setpoints

AHEAD = 1.5  # a running set keeps the battery so far above the level at which a second would be called


class Guard:
    def __init__(self, site: Site, fleet: UnitFleet, poll_s: float, taper_hours: float) -> None:
        self._site, self._fleet, self._poll_s, self._taper_hours = site, fleet, poll_s, taper_hours
        self.rules = Rules(site, fleet.suppliers, poll_s)

    def _margins(self) -> Margins:
        """The buffer bridges what the machines on line leave of the need, or one start if they trip."""
        need_kw, staying = self.rules.need_kw, [unit for unit in self._fleet.suppliers if unit.staying]
        gap_kw = AHEAD * (need_kw - sum(unit.max_kw for unit in staying)) if staying else need_kw
        buffer_kwh = max(gap_kw, need_kw / 2, 0.0) * self.rules.bridge_hours
        return Margins(need_kw, buffer_kwh, self._taper_hours, self._poll_s)

    def battery_bounds_kw(self, picture: Picture) -> dict[str, float]:
        """The most that the follower may ask of each battery."""
        margins = self._margins()
        return {
            each.name: max(buffered_kw(each, picture.batteries, margins), 0.0) for each in picture.batteries
        }

    def decide(
        self, picture: Picture, wish: Setpoints, pinned: Iterable[str], elapsed_s: float, hold: str
    ) -> Loading:
        """`pinned` are the assets that an operator holds. `hold` is any reason to stop no supplier now."""
        wishes_kw = self._fleet.wishes_kw(wish)
        actions = self.rules.decide(picture, wishes_kw, elapsed_s, hold)
        self._fleet.raise_floors(bool(picture.grids or picture.batteries))
        loading = Loader(self._site, self._fleet.units, picture, self._margins()).load(
            wish, wishes_kw, pinned
        )
        loading.actions[:0] = actions
        return loading

    def relieve(self, picture: Picture, loading: Loading, customers: LiveAdlc) -> list[Action]:
        """Interrupt what there is no supply for; on a dead bus, what it could not pick up at once."""
        if not picture.dark:
            cut = customers.relieve(0.0 if picture.unsure else loading.short_kw, loading.spare_kw)
            return [Action(2, group, "is cut off", "supply is short") for group in cut]
        formers = [unit for unit in self._fleet.suppliers if unit.forms and unit.usable(urgently=True)]
        start_s = max((unit.asset.start_seconds for unit in formers), default=0.0)
        # With no machine to start, it is a battery's inverter that will try again.
        supply_kw = sum(unit.rated_kw for unit in formers) or sum(each.give_kw for each in picture.absent)
        cut = customers.hold_back(supply_kw, start_s)
        return [
            Action(5, group, "is kept off", "the power comes back to a few customers at a time")
            for group in cut
        ]
