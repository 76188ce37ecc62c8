"""What the cost-to-go may call on beside sun, wind and the suppliers, at each node of the lattice.

It follows the batteries and the suppliers alone. So each other store, daily market and monthly peak is given
to it as a price and a power, which the MILP then keeps exactly. Interruptions are not counted on, since the
day's allowance may be gone by the time that they are needed.
"""

import numpy as np

from controller.planning.last_resort import shortage_discounts
from controller.planning.look_ahead.lattice import Lattice
from controller.planning.peak_charge import free_import_kw
from controller.planning.terminal_value import tanks_tier, waiting_share
from plant.assets.base.storage import usable_in
from plant.conditions import LOAD
from plant.optimisation.commitment.merit_order import Offer, Terms, grid_offers
from plant.optimisation.model import ValueCurve
from plant.site import Site
from plant.state import State
from plant.timeline import Floats

FIRM_HOURS = 8  # a fuel cell counts at the power that the tanks could keep up through a night
PEAK_HOURS = 3  # a higher peak may serve only one spell of so long; the MILP knows if it serves more
TRIED_POWERS = 17


def hydrogen_terms(site: Site, state: State, curves: dict[str, ValueCurve]) -> Terms:
    """Hydrogen at its terminal value, for the level that the tanks have now."""
    if not (tanks := state.working(site.tanks)):
        return Terms(limits_kw={cell.name: 0.0 for cell in site.hydrogen_consumers})
    held_kg, (_, value) = usable_in(tanks, state), curves[tanks[0].name][tanks_tier(tanks, state)]
    limits_kw = {c.name: -held_kg / c.hydrogen_kg_per_kwh / FIRM_HOURS for c in site.hydrogen_consumers}
    return Terms(value, limits_kw=limits_kw)


def offers(
    site: Site,
    state: State,
    nodes: Lattice,
    terms: Terms,
    peaks_kw: dict[tuple[str, str], float],
) -> list[Offer]:
    """`peaks_kw` are the foreseen peaks, by grid and month."""
    series, timeline = nodes.series, nodes.timeline
    free_kw = {
        grid.name: np.array([[free_import_kw(site, state, peaks_kw, t)[grid.name]] for t in timeline.starts])
        for grid in site.grids
    }
    found = grid_offers(site, state, series, free_kw, PEAK_HOURS) + _flexible_loads(site, state, nodes, terms)
    shed_per_kwh = site.load.unserved_cost_per_kwh * (1 - shortage_discounts(timeline))[:, None]
    return [*found, Offer(shed_per_kwh, series[LOAD])]


def _flexible_loads(site: Site, state: State, nodes: Lattice, terms: Terms) -> list[Offer]:
    """A day's need or market goes first to the hours of surplus, as far as it can wait for them."""
    found, surplus_kw = [], np.maximum(-nodes.net_kw(site, state), 0.0)
    for load in state.working(site.flexible_loads):
        price, mean_kw = load.cost_per_kwh(nodes.series, terms.hydrogen_per_kg), load.steady_kwh_per_day / 24
        if load.need_kw:
            waiting = waiting_share(site, load)
            spare_kw, met_kw = _from_surplus(nodes, surplus_kw, load.rated_kw, waiting * mean_kw)
            found.append(Offer(load.need_cost_per_kwh, spare_kw + mean_kw - met_kw, takes=True))
            surplus_kw = surplus_kw - spare_kw
        elif mean_kw < load.rated_kw:
            found.append(
                Offer(price, _from_surplus(nodes, surplus_kw, load.rated_kw, mean_kw)[0], takes=True)
            )
        else:
            found.append(Offer(price, load.rated_kw, takes=True))
    return found


def _from_surplus(
    nodes: Lattice, surplus_kw: Floats, rated_kw: float, mean_kw: float
) -> tuple[Floats, float]:
    """The surplus up to the power at which its expected mean is `mean_kw`; and the mean that it reaches."""
    hours, caps_kw = np.array(nodes.timeline.hours), np.linspace(0, rated_kw, TRIED_POWERS)
    weights = (nodes.probabilities * hours[:, None]).ravel() / hours.sum()
    means_kw = weights @ np.minimum(surplus_kw.reshape(-1, 1), caps_kw)
    return np.minimum(surplus_kw, np.interp(mean_kw, means_kw, caps_kw)), min(mean_kw, float(means_kw[-1]))
