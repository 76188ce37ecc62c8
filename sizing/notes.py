"""What a planner should know before trusting a study's figures."""

from collections.abc import Iterator

from plant.simulation.results import Dispatch
from sizing.fleet_options import require_economics
from sizing.periods import weather_span
from sizing.study import Study

NOTABLE_UNSERVED = 0.01  # some days a year without power
NOTABLE_GAP = 0.001  # a smaller gap needs no explaining


def study_notes(study: Study) -> list[str]:
    site = study.run.site
    return [
        *([site.notes] if site.notes else []),
        *_on_series(study),
        *_on_limits(study),
        *_on_assets(study.run.in_year(1)),
        *_on_the_answer(study),
    ]


def _on_series(study: Study) -> Iterator[str]:
    life = study.run.life
    first = [period for period in life.periods if period.year == 1]
    if len(first) > 1:
        yield f"The series covers {len(first)} years. Yearly figures are their mean; limits hold in each."
    elif life.scale != 1:
        yield (
            f"The series covers {sum(first[0].timeline.hours) / 24:.4g} days. Costs and energies are scaled "
            f"to a year (× {life.scale:.4g}); what the stores hold is not."
        )
    if not require_economics(study.run.site).all_weather_years and weather_span(study.inputs):
        yield "The weather runs for longer than the load. To use all of it, set economics.all_weather_years."
    if len(life.years) > 1:
        years = ", ".join(map(str, sorted(life.years)))
        yield f"The site changes with age. Years {years} were solved; yearly figures are the first's."


def _on_limits(study: Study) -> Iterator[str]:
    run = study.run
    for name, asset in study.inputs.site.assets.items():
        if asset.unit_range[0] < asset.unit_range[1] == run.units[name]:
            yield f"{name} is at its max; a higher max may give a cheaper fleet."
    for key in study.binding:
        if key == "min_grid_forming_kw" and run.site.limits.min_grid_forming_kw is None:
            yield "An island needs a unit that can form the grid; without one the fleet would cost less."
        else:
            yield f"limits.{key} binds; relaxing it may give a cheaper fleet."


def _on_assets(dispatch: Dispatch) -> Iterator[str]:
    site, days = dispatch.site, dispatch.days
    for asset in site.powered:
        yield from asset.notes_on(dispatch.column(f"{asset.name}_kw"), days, site.calendar.step_hours)


def _on_the_answer(study: Study) -> Iterator[str]:
    run, limits = study.run, study.run.site.limits
    formers = [asset for asset in run.site.assets.values() if asset.unit_count and asset.sure_forming_kw]
    if not formers and limits.min_grid_forming_kw is None:
        yield "Nothing in this fleet can form the grid, so it cannot run; add a battery or a generator."
    units = {store.name: store.level_unit for store in run.site.stores}
    for name, gain in run.unclosed.items():
        amount = f"{abs(gain):.3g} {units[name]} {'above' if gain > 0 else 'below'}"
        yield f"{name} could not end the year where it began; it ends {amount}, which is not priced."
    worst = max(figures.unserved_fraction for figures in run.by_period)
    if limits.max_unserved_fraction is None and worst >= NOTABLE_UNSERVED:
        yield (
            f"{worst:.1%} of demand goes unserved, since that is cheaper than serving it. "
            "To prevent it, set limits.max_unserved_fraction."
        )
    if len(study.checks) > 1:
        first = study.checks[0].run.net_present_cost
        yield (
            "The cheapest fleet broke the limit on unserved energy under the real controller, and was "
            f"enlarged at a cost of {run.net_present_cost - first:,.0f} {run.site.currency}."
        )
    elif study.relaxed and study.gap >= NOTABLE_GAP:
        yield (
            "The bound leaves out minimum loads, starts and the sale floor, so no fleet may reach it. "
            "The cost and the dispatch obey them all."
        )
    if study.checks and limits.max_unserved_fraction is None:
        yield "The replay had no limit to hold; set limits.max_unserved_fraction to have the fleet enlarged."
