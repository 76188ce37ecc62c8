"""The rows of figures that the terminal and the reports both show."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plant.site import Site

Rows = list[tuple[str, ...]]


def words(key: str) -> str:
    text = key.replace("_", " ").replace("adlc", "ADLC")
    return text[0].upper() + text[1:]


def amount(value: float, decimals: int = 2) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def fleet_rows(site: "Site") -> Rows:
    return [
        (name, str(asset.count), f"{asset.count * asset.unit_size[0]:,g} {asset.unit_size[1]}")
        for name, asset in site.assets.items()
    ]


def operation_rows(totals: dict[str, Any], currency: str) -> Rows:
    rows: Rows = [(words(cause), f"{amount(cost)} {currency}") for cause, cost in totals["costs"].items()]
    rows.append(("Operating cost", f"{amount(totals['operating_cost'])} {currency}"))
    labels = {
        "load": "Demand",
        "unserved": "Unserved",
        "interrupted": "Interrupted",
        "curtailed": "Curtailed",
    }
    for key, label in labels.items():
        if (energy_kwh := totals.get(f"{key}_kwh")) is not None:
            rows.append((f"{label} energy", f"{amount(energy_kwh, 1)} kWh"))
    return rows + [(f"Starts of {name}", str(count)) for name, count in totals["starts"].items()]
