"""What it means for customers when a site with load control gives no tariff."""

import numpy as np

from controller.planning.last_resort import dearer_than_interrupting
from controller.planning.preview import preview
from controller.replay import Replay
from plant.conditions import LOAD
from plant.config.fields import UnitRange
from plant.errors import NoAnswerError
from plant.inputs.site_series import Inputs
from plant.timeline import DAY_S, Timeline
from skerry.tables.common import price

SAMPLE_DAYS = 24  # two a month, and a second or two of planning


def tariff_warnings(inputs: Inputs) -> list[str]:
    site = inputs.site
    if not site.adlc or not site.adlc.max_hours_per_day or site.rtp or site.load.tariff_per_kwh is not None:
        return []
    paid = site.adlc.compensation_per_kwh
    prices = inputs.tariffs | {key: series.values for key, series in inputs.actual.items()}
    dearer = [f"{name} ({price(cost)})" for name, cost in dearer_than_interrupting(site, prices).items()]
    if not dearer:
        return []
    cut_days, days = _days_cut(inputs)
    often = (
        f"In plans for {days} days across the series, customers are cut off on {cut_days}"
        if days
        else "Expect customers to be cut off on every day that does not have energy to spare"
    )
    return [
        f"load.tariff_per_kwh: is not given, so cutting off a kWh costs only the compensation of "
        f"{price(paid)} {site.currency}, and a kWh is worth more at {' and '.join(dearer)}. {often}, "
        f"each group for up to {site.adlc.max_hours_per_day:g} hours. To keep that for real shortages, "
        "set it to what customers pay; or set it to 0 to allow this."
    ]


def _days_cut(inputs: Inputs) -> tuple[int, int]:
    """Of some days' plans, those that interrupt, and all. There are none before a fleet is chosen."""
    site = inputs.site
    if LOAD not in inputs.actual or any(
        isinstance(each.units, UnitRange) for each in site.purchases.values()
    ):
        return 0, 0
    timeline = inputs.load_timeline()
    midnights = [steps[0] for steps in timeline.days.values()][1:]  # the first has no past to learn from
    picks = np.unique(
        np.linspace(0, len(midnights) - 1, min(SAMPLE_DAYS, len(midnights))).round().astype(int)
    )
    cuts = [_is_cut(inputs, timeline.part(midnights[pick], midnights[pick] + 1)) for pick in picks]
    return cuts.count(True), len(cuts) - cuts.count(None)


def _is_cut(inputs: Inputs, step: Timeline) -> bool | None:
    run = Replay(inputs, step)
    try:
        plan = run.replan(run.read(run.conditions.interval(0))[0])
    except NoAnswerError:
        return None
    outcomes = preview(inputs.site, run.supervisor.state, plan).outcomes
    return any(each.row["adlc_kw"] > 1e-3 for each in outcomes if each.start < step.starts[0] + DAY_S)
