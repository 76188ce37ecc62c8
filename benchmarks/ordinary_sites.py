"""Seeded, ordinary mini-grids with synthetic series, for `benchmarks.simple_controls` and the tests."""

import math

import numpy as np

from tests.support import column, write_site

HISTORY_DAYS = 28
# Each day's shape: a base, and humps as the hour, the width in hours and the height.
DEMANDS = {
    "village": (0.3, [(7, 1.5, 0.15), (19.5, 2.2, 0.7)]),
    "market town": (0.35, [(12, 4, 0.45), (19, 2, 0.5)]),
    "resort": (0.6, [(9, 2, 0.25), (20, 3, 0.4)]),
}


def ordinary_site(folder, seed, days):
    """Write a site with four weeks of history and so many days more. Return its file, and it in words."""
    random = np.random.default_rng(seed)
    step_minutes = int(random.choice([60, 30, 15], p=[0.75, 0.17, 0.08]))
    peak_kw = math.exp(random.uniform(math.log(8), math.log(800)))
    # Each series has its own stream, so a site is the same however many days are asked for.
    streams = dict(zip(("load", "sun", "wind", "up"), random.spawn(4), strict=True))
    hours = (np.arange((HISTORY_DAYS + days) * 1440 // step_minutes) + 0.5) * step_minutes / 60
    usual, load = _demand(streams["load"], hours, str(random.choice(list(DEMANDS))))
    series = {
        "load": peak_kw * load,
        "sun": _sun(streams["sun"], hours),
        "wind": _wind(streams["wind"], hours),
        "up": _grid_up(streams["up"], hours),
    }
    mean_kw = peak_kw * usual
    assets, words = {}, [f"{peak_kw:.0f} kW", f"{step_minutes} min"]
    for part in (_renewables, _battery, _sets, _extras):
        more, said = part(random, peak_kw, mean_kw)
        assets, words = assets | more, [*words, *said]
    path = write_site(
        folder,
        assets,
        {key: values.round(4).tolist() for key, values in series.items()},
        step_minutes=step_minutes,
        load={"series": column("load"), "unserved_cost_per_kwh": 5},
        control={"step_minutes": step_minutes},
    )
    return path, ", ".join(words)


def _wander(random, hours, memory_hours):
    """A standard normal first-order autoregression."""
    kept, values = (
        math.exp(-(hours[1] - hours[0]) / memory_hours),
        random.spawn(1)[0].standard_normal(len(hours)),
    )
    for step in range(1, len(hours)):
        values[step] = kept * values[step - 1] + math.sqrt(1 - kept**2) * values[step]
    return values


def _demand(random, hours, kind):
    """The usual mean, and the series, both as shares of the peak."""
    base, humps = DEMANDS[kind]

    def shape(at):
        return base + sum(
            top * np.exp(-((((at - hour + 12) % 24 - 12) / wide) ** 2)) for hour, wide, top in humps
        )

    day, spread = shape(np.arange(0, 24, 0.25)), random.uniform(0.04, 0.12)
    noise = np.exp(spread * (_wander(random, hours, 2) + 0.6 * _wander(random, hours, 48)))
    top = day.max() * math.exp(2.5 * spread)
    return day.mean() / top, np.minimum(shape(hours) * noise / top, 1.0)


def _sun(random, hours):
    cloudiness, daylight_hours = random.uniform(-1.6, 0), random.uniform(10.5, 13.5)
    clear = np.maximum(np.cos(np.clip((hours % 24 - 12) / daylight_hours, -0.5, 0.5) * np.pi), 0) ** 1.3
    cloud = cloudiness + 1.2 * _wander(random, hours, 30) + 0.8 * _wander(random, hours, 1.5)
    return 0.85 * clear * (0.1 + 0.9 / (1 + np.exp(cloud)))


def _wind(random, hours):
    """Rayleigh speeds, through a turbine that starts at 3 m/s and gives its rating from 12."""
    scale_m_s = random.uniform(6, 8.5)
    speed = scale_m_s * np.sqrt((_wander(random, hours, 20) ** 2 + _wander(random, hours, 12) ** 2) / 2)
    return np.clip((speed**3 - 27) / (12**3 - 27), 0, 1)


def _grid_up(random, hours):
    """Outages of log-normal length, likelier in the evening."""
    per_day, usual_hours = random.uniform(0.3, 1.5), random.uniform(1.5, 6)
    up, back_at = np.ones(len(hours)), 0.0
    for step, hour in enumerate(hours):
        chance = per_day / 24 * (hours[1] - hours[0]) * (2.5 if 17 <= hour % 24 < 22 else 0.6)
        if hour >= back_at and random.random() < chance:
            back_at = hour + usual_hours * random.lognormal(0, 0.7)
        up[step] = hour >= back_at
    return up


def _renewables(random, peak_kw, mean_kw):
    """Sun and wind offer about this share of the demand."""
    share, wind = random.uniform(0.3, 1.4), random.uniform(0.3, 1) * (random.random() < 0.3)
    assets = {"pv": {"type": "pv", "unit_kw": share * (1 - wind) * mean_kw / 0.17, "series": column("sun")}}
    if wind:
        assets["wind"] = {"type": "wind", "unit_kw": share * wind * mean_kw / 0.27, "series": column("wind")}
    return {name: each | {"units": 1} for name, each in assets.items()}, [
        f"{'sun and wind' if wind else 'sun'} {share:.0%}"
    ]


def _battery(random, peak_kw, mean_kw):
    hours, efficiency = math.exp(random.uniform(0, math.log(48))), random.uniform(0.9, 0.97)
    floor, inverter = float(random.choice([0.1, 0.2, 0.4])), random.uniform(0.8, 2.5)
    battery = {
        "type": "battery",
        "units": 1,
        "unit_kw": inverter * peak_kw,
        "unit_kwh": hours * mean_kw / (1 - floor),
        "soc_min": floor,
        "soc_max": 1,
        "soc_initial": (1 + floor) / 2,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "wear_cost_per_kwh": float(random.choice([0, 0.02, 0.04, 0.08])),
    }
    return {"battery": battery}, [f"battery {hours:.1f} h", f"inverter {inverter:.1f}×"]


def _sets(random, peak_kw, mean_kw):
    count, total = int(random.choice([1, 2, 3], p=[0.55, 0.3, 0.15])), random.uniform(1, 4)
    unlike, timed = count > 1 and random.random() < 0.4, random.random() < 0.3
    start_per_kw = float(random.choice([0, 0.01, 0.025, 0.05]))
    terms = {
        "type": "generator",
        "min_load": random.uniform(0.2, 0.4),
        "fuel_price_per_litre": random.uniform(0.9, 2),
        "litres_per_kwh": random.uniform(0.22, 0.28),
        "idle_litres_per_hour_per_kw": random.uniform(0.02, 0.085),
        "min_up_hours": timed * float(random.choice([1, 2, 3])),
        "min_down_hours": timed * float(random.choice([0, 0.5, 1])),
    }
    shares = {"small": (1, 0.3), "large": (count - 1, 0.7)} if unlike else {"diesel": (count, 1)}
    assets = {}
    for name, (units, share) in shares.items():
        unit_kw = share * total * peak_kw / units
        assets[name] = terms | {"units": units, "unit_kw": unit_kw, "start_cost": start_per_kw * unit_kw}
    return assets, [f"{count} {'unlike ' * unlike}sets {total:.1f}×", *["minimum times"] * timed]


def _extras(random, peak_kw, mean_kw):
    kind = random.choice(["", "weak grid", "fuel cell", "pump"], p=[0.6, 0.16, 0.12, 0.12])
    if kind == "weak grid":
        night = random.uniform(0.08, 0.2)
        prices = [night] * 7 + [night * random.uniform(1, 2)] * 17
        grid = {"type": "grid", "import_max_kw": random.uniform(1, 2) * peak_kw, "import_price": prices}
        return {"grid": grid | {"available": column("up")}}, [kind]
    if kind == "fuel cell":
        machine = {"units": 1, "min_load": 0.2, "start_cost": 0.005 * peak_kw}
        cell = {"type": "fuel_cell", "unit_kw": random.uniform(0.3, 1) * peak_kw, "kwh_per_kg": 16}
        maker = {"type": "electrolyser", "unit_kw": random.uniform(0.5, 1) * peak_kw, "h2_kg_per_kwh": 0.018}
        tank = {"type": "hydrogen_tank", "units": 1, "unit_kg": random.uniform(1, 5) * 24 * mean_kw / 16}
        return {"cell": machine | cell, "electrolyser": machine | maker, "tank": tank}, [kind]
    if kind == "pump":
        pump_kw = random.uniform(0.15, 0.4) * peak_kw
        pump = {"type": "flexible_load", "units": 1, "unit_kw": pump_kw, "min_load": 1}
        return {"pump": pump | {"kwh_per_day": random.uniform(3, 8) * pump_kw}}, [kind]
    return {}, []
