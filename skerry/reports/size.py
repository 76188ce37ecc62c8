"""The report of a sizing study."""

from itertools import accumulate
from typing import Any

from markupsafe import Markup

from plant.simulation.results import Dispatch
from plant.site import Site
from plant.state import PENALTIES
from skerry.reports.assumptions import assumptions
from skerry.reports.charts import hardest_week, power_chart, store_chart, typical_week
from skerry.reports.money_charts import bars_chart, cash_flow_chart, lines_chart
from skerry.reports.page import render
from skerry.tables import common
from skerry.tables.common import Rows, amount, percent, price, words

OWNING = ("capital", "upkeep", "replacement", "salvage")
CASH_COLUMNS = (*OWNING, "operation", "unserved", "total", "discounted")


def size_report(offered: Site, dispatch: Dispatch, totals: dict[str, Any]) -> str:
    """`offered` is the site with its ranges, and `totals` is summary.json."""
    site, currency, bars = dispatch.site, offered.currency, _cost_bars(totals)
    weeks = {"The worst week": hardest_week(dispatch)}
    if len(weeks["The worst week"].outcomes) < len(dispatch.outcomes):
        weeks = {"A typical week": typical_week(dispatch)} | weeks
    checks = totals.get("verification", [])
    return render(
        "size.html",
        site=site,
        totals=totals,
        headline=common.appraisal_rows(totals, currency, 0),
        fleet=_fleet_rows(offered, site, totals),
        costs=[(name, *_money(bar, (*OWNING, "operation", "unserved"))) for name, bar in bars.items()],
        costs_total=_money(_summed(bars), (*OWNING, "operation", "unserved")),
        costs_chart=bars_chart(bars, f"Present cost, {currency}"),
        cash_flow=[
            (str(row["year"]), *(amount(row[key], 0) for key in CASH_COLUMNS)) for row in totals["cash_flow"]
        ],
        cash_flow_chart=cash_flow_chart(totals["cash_flow"], currency),
        base=_base_rows(totals),
        base_chart=_base_chart(totals, currency),
        operation=common.operation_rows(totals, currency) + _fuel_rows(totals),
        periods=_period_rows(totals),
        weeks=[(title, _dates(week), power_chart(week)) for title, week in weeks.items()],
        stores=store_chart(dispatch),
        checked=common.verification_rows(checks[-1], currency) if checks else [],
        turned_down=[
            (
                common.fleet_text(c["units"]),
                amount(c["net_present_cost"], 0),
                percent(c["controller"]["worst_unserved_fraction"]),
            )
            for c in checks[:-1]
        ],
        assumptions=assumptions(offered),
    )


def _fleet_rows(offered: Site, site: Site, totals: dict[str, Any]) -> Rows:
    rows: Rows = []
    for row, asset in zip(common.fleet_rows(site), offered.assets.values(), strict=True):
        low, high = asset.unit_range
        output_kwh = totals["output_kwh"].get(asset.name)
        units = f"{row[1]} ({asset.existing_units} existing)" if asset.existing_units else row[1]
        searched = f"{low} to {high}" if low < high else "fixed"
        rows.append((row[0], units, row[2], searched, "" if output_kwh is None else amount(output_kwh, 0)))
    return rows


def _cost_bars(totals: dict[str, Any]) -> dict[str, dict[str, float]]:
    bars = {name: parts | {"salvage": -parts["salvage"]} for name, parts in totals["present_costs"].items()}
    for cause, cost in totals["present_operating_costs"].items():
        kind = "unserved" if cause in PENALTIES else "operation"
        bars.setdefault(words(cause), {})[kind] = cost
    return {name: bar for name, bar in bars.items() if any(bar.values())}


def _summed(bars: dict[str, dict[str, float]]) -> dict[str, float]:
    return {kind: sum(bar.get(kind, 0.0) for bar in bars.values()) for kind in CASH_COLUMNS}


def _money(bar: dict[str, float], kinds: tuple[str, ...]) -> list[str]:
    return [*(amount(bar[kind], 0) if bar.get(kind) else "" for kind in kinds), amount(sum(bar.values()), 0)]


def _base_rows(totals: dict[str, Any]) -> Rows:
    if not (base := totals["base"]):
        return []
    labels = {
        "net_present_cost": "Net present cost",
        "capital": "Capital",
        "fuel_litres": "Fuel a year, litres",
        "co2_kg": "CO₂ a year, kg",
    }
    rows: Rows = [(label, amount(totals[key], 0), amount(base[key], 0)) for key, label in labels.items()]
    if totals["cost_of_energy"] is not None and base["cost_of_energy"] is not None:
        rows.insert(2, ("Cost of a kWh", price(totals["cost_of_energy"]), price(base["cost_of_energy"])))
    return rows


def _base_chart(totals: dict[str, Any], currency: str) -> Markup | None:
    if not (base := totals["base"]):
        return None
    paid = {"This fleet": [row["total"] for row in totals["cash_flow"]], "The base": base["cash_flow"]}
    lines = {name: (range(len(amounts)), list(accumulate(amounts))) for name, amounts in paid.items()}
    return lines_chart(lines, "Year", f"{currency} paid so far")


def _fuel_rows(totals: dict[str, Any]) -> Rows:
    labels = {
        "exported_kwh": ("Exported energy", "kWh"),
        "fuel_litres": ("Fuel burnt", "litres"),
        "hydrogen_made_kg": ("Hydrogen made", "kg"),
        "hydrogen_sold_kg": ("Hydrogen sold", "kg"),
    }
    return [
        (label, f"{amount(totals[key], 1)} {unit}") for key, (label, unit) in labels.items() if totals[key]
    ]


def _period_rows(totals: dict[str, Any]) -> Rows:
    rows: Rows = [
        (
            str(period["project_year"]),
            period["from"][:10],
            *(amount(period[key], 0) for key in ("load_kwh", "operating_cost", "co2_kg")),
            *(percent(period[key]) for key in ("unserved_fraction", "renewable_fraction")),
        )
        for period in sorted(totals["periods"], key=lambda period: period["project_year"])
    ]
    return rows if len(rows) > 1 else []


def _dates(week: Dispatch) -> str:
    first, last = (week.site.calendar.local(week.outcomes[index].start) for index in (0, -1))
    return f"{first.day} {first:%B} to {last.day} {last:%B %Y}"
