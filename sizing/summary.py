"""What a study says, as the plain data of summary.json."""

from collections.abc import Callable
from typing import Any

from plant.assets.base.asset import Purpose
from plant.simulation.results import tidy
from plant.state import PENALTIES
from sizing import economics
from sizing.annual_totals import AnnualTotals
from sizing.base_case import base_run
from sizing.economics import OWNING, Payment, annualised, by_year, levelised, present_value, yearly
from sizing.fleet_dispatch import FleetRun
from sizing.fleet_options import require_economics
from sizing.notes import study_notes
from sizing.study import Study

YEARLY = ("forgone_revenue", "bill_increase", "outage_hours")


def tidied(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: tidied(item) for key, item in data.items()}
    if isinstance(data, list):
        return [tidied(item) for item in data]
    return tidy(float(data)) if isinstance(data, float) else data


def summarise(study: Study) -> dict[str, Any]:
    """Costs and energies are the first year's; the counts of starts and hours are the series' own."""
    run, first = study.run, study.run.first_year
    terms, totals = require_economics(run.site), run.in_year(1).totals()
    for key in [key for key in totals if key.endswith("_kwh") or key in YEARLY]:
        totals[key] *= run.life.scale
    totals.pop("implied_wear", None)  # the replacements hold it
    rate, capital = terms.discount_rate, economics.capital(run.payments)
    totals |= {
        "costs": first.costs,
        "operating_cost": sum(first.costs.values()),
        "year_scale": run.life.scale,
        "units": run.units,
        "net_present_cost": run.net_present_cost,
        "economic_cost": run.economic_cost,
        "bound": study.bound,
        "gap": study.gap,
        "bound_is_relaxed": study.relaxed,
        "fleets_tried": study.fleets_tried,
        "fleets_dispatched": study.fleets_dispatched,
        "capital": capital,
        "annualised_operating_cost": annualised(run.payments, terms)
        - capital / economics.annuity_factor(terms),
        "cost_of_energy": cost_of_energy(run),
        "cost_of_hydrogen": cost_of_hydrogen(run),
        **_physical(first),
        "output_kwh": first.output_kwh,
        "present_costs": {
            name: {kind: abs(_present_cost(part, kind, rate)) for kind in OWNING}
            for name, part in run.owning.items()
        },
        "present_operating_costs": {
            cause: _present_cost(run.operating, cause, rate)
            for cause in sorted({each.kind for each in run.operating})
        },
        "cash_flow": cash_flow(run.payments, terms.years, rate),
        "base": _against_base(study),
        "periods": _periods(run),
        "alternatives": [vars(each) for each in study.alternatives],
        "notes": study_notes(study),
        "data_notes": study.inputs.notes,
    }
    if study.checks:
        totals["verification"] = [
            {"units": c.run.units, "net_present_cost": c.run.net_present_cost, "passed": not c.excess}
            | c.facts
            for c in study.checks
        ]
    return dict(tidied(totals))


def cash_flow(payments: list[Payment], years: int, rate: float) -> list[dict[str, float]]:
    """A row for each year from 0. Costs are positive, and `discounted` adds up to the net present cost."""
    columns = {kind: by_year((p for p in payments if p.kind == kind), years) for kind in OWNING}
    columns["unserved"] = by_year((p for p in payments if p.kind in PENALTIES), years)
    columns["operation"] = by_year((p for p in payments if p.kind not in (*OWNING, *PENALTIES)), years)
    columns |= {"total": by_year(payments, years), "discounted": by_year(payments, years, rate)}
    return [{"year": year} | {key: sums[year] for key, sums in columns.items()} for year in range(years + 1)]


def cost_of_energy(run: FleetRun) -> float | None:
    """All that is paid, less all income, for each kWh served or exported."""
    paid = [payment for payment in run.payments if payment.kind not in PENALTIES]
    return levelised(
        paid, _each_year(run, lambda f: f.delivered_kwh), require_economics(run.site).discount_rate
    )


def cost_of_hydrogen(run: FleetRun) -> dict[str, float] | None:
    """The hydrogen plant and its share of the cost of electricity, for each kg made, before any sales.

    By discounted sums over the life, and as the annualised cost over the first year's output.
    """
    terms, made_kg = require_economics(run.site), _each_year(run, lambda f: f.hydrogen_made_kg)
    if made_kg[0] < 1e-6:
        return None
    assets = run.site.assets.values()
    purposes = {part: asset.purpose for asset in assets for part in asset.priced_parts}

    def owning(purpose: Purpose) -> list[Payment]:
        parts = (
            part for name, part in run.owning.items() if purposes.get(name, Purpose.ELECTRICITY) is purpose
        )
        return [payment for part in parts for payment in part]

    left_out = {*PENALTIES, *(cause for asset in assets for cause in asset.product_causes)}
    costs = owning(Purpose.HYDROGEN)
    shared = owning(Purpose.ELECTRICITY) + [each for each in run.operating if each.kind not in left_out]
    used_kwh = _each_year(run, lambda f: f.delivered_kwh + f.drawn_kwh)
    per_kwh = levelised(shared, used_kwh, terms.discount_rate) or 0.0
    costs += yearly("electricity", _each_year(run, lambda f: per_kwh * f.hydrogen_plant_kwh))
    return {
        "discounted": levelised(costs, made_kg, terms.discount_rate) or 0.0,
        "annualised": annualised(costs, terms) / made_kg[0],
        "electricity_per_kwh": per_kwh,
    }


def _each_year(run: FleetRun, figure: Callable[[AnnualTotals], float]) -> list[float]:
    return run.life.each_year([figure(figures) for figures in run.by_year])


def _present_cost(payments: list[Payment], kind: str, rate: float) -> float:
    return present_value((payment for payment in payments if payment.kind == kind), rate)


def _physical(figures: AnnualTotals) -> dict[str, float]:
    return {
        "unserved_fraction": figures.unserved_fraction,
        "renewable_fraction": max(figures.renewable_fraction, 0.0),
        "exported_kwh": figures.exported_kwh,
        "fuel_litres": figures.fuel_litres,
        "co2_kg": figures.co2_kg,
        "hydrogen_made_kg": figures.hydrogen_made_kg,
        "hydrogen_sold_kg": figures.hydrogen_sold_kg,
    }


def _periods(run: FleetRun) -> list[dict[str, Any]]:
    return [
        {
            "project_year": period.year,
            "from": run.site.calendar.iso(period.timeline.edges[0]),
            "operating_cost": sum(figures.costs.values()),
            "load_kwh": figures.load_kwh,
            "unserved_kwh": figures.unserved_kwh,
            "output_kwh": figures.output_kwh,
        }
        | _physical(figures)
        for period, figures in zip(run.life.periods, run.by_period, strict=True)
    ]


def _against_base(study: Study) -> dict[str, Any] | None:
    if (base := base_run(study.inputs.site, study.run.life)) is None:
        return None
    terms, extra = require_economics(base.site), economics.less(study.run.payments, base.payments)
    return {
        "units": base.units,
        "net_present_cost": base.net_present_cost,
        "capital": economics.capital(base.payments),
        "cost_of_energy": cost_of_energy(base),
        "fuel_litres": base.first_year.fuel_litres,
        "co2_kg": base.first_year.co2_kg,
        "cash_flow": by_year(base.payments, terms.years),
        "payback_years": economics.payback_years(extra, terms.years),
        "discounted_payback_years": economics.payback_years(extra, terms.years, terms.discount_rate),
        "irr": economics.internal_rate(extra),
    }
