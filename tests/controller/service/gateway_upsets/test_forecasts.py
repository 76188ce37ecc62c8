"""An outside forecast that the meters contradict is set aside."""

import pytest

from controller.forecasting.external import ExternalForecasts
from plant.timeline import HOUR_S
from tests.controller.service.rig import NOON, island, with_diesel
from tests.support import BATTERY, CASES, DIESEL, PV, inputs_of, needs_shared, write_site

ASSETS = {
    "pv": PV | {"unit_kw": 150},
    "battery": BATTERY | {"unit_kw": 80, "unit_kwh": 300, "soc_initial": 0.7},
    "diesel": DIESEL | {"units": 2, "unit_kw": 40, "min_load": 0.3, "start_cost": 1},
}
ALARM = ("bad_forecast", "load")


def message(values, hour=12):
    return {"start": f"2025-03-01T{hour}:00+06:00", "step_minutes": 60, "values": values}


@pytest.fixture
def sunny(rig, mosquitto):
    """33 kW of demand, which the sun covers."""
    gateway = with_diesel(island(mosquitto.port))
    gateway["devices"] = {name: gateway["devices"][name] for name in ("load", *ASSETS)}
    gateway["mqtt"]["commands"] = False
    return rig(gateway, ASSETS, load=33, sun=0.3)


@pytest.mark.parametrize(
    "wrong",
    [
        pytest.param(message([500] * 24), id="now"),
        pytest.param(message([150] * 24, 13), id="from the next hour", marks=pytest.mark.slow),
        pytest.param(message([33] * 3 + [500] * 21), id="later", marks=pytest.mark.slow),
        pytest.param(message([0] * 24), id="nothing", marks=pytest.mark.slow),
    ],
)
def test_a_retained_one_starts_no_set_and_the_next_is_used(sunny, scada, wrong):
    scada.send("forecast/load", wrong, retain=True)
    sunny.start().until(lambda _: ALARM in sunny.alarms, what="the alarm")
    assert [row["load_kw"] for row in sunny.planned().answer.rows] == pytest.approx([33] * 24, abs=3)
    sunny.run(12)
    assert not any(machine.starts for machine in sunny.plant.testbed.parts.banks["diesel"])
    scada.send("forecast/load", message([33] * 6 + [70] * 18))
    sunny.until(lambda _: ALARM not in sunny.alarms, what="the alarm's end")
    sunny.service.replan()
    sunny.until(lambda report: report.answer.rows[12]["load_kw"] > 60, what="a plan that uses it")


def test_a_plan_that_used_it_is_made_again(sunny, scada):
    scada.send("forecast/load", message([33] + [300] * 23), retain=True)
    sunny.start().until(
        lambda _: sunny.service.forecasts.on(sunny.site.calendar.between(NOON, NOON + HOUR_S))
    )
    assert sunny.planned().answer.rows[3]["load_kw"] > 200
    for _ in range(24):
        sunny.run(seconds=300)
    assert "where the meters showed 33" in sunny.alarms[ALARM]
    sunny.until(lambda report: report.authority == "optimal" and report.answer.rows[3]["load_kw"] < 40)


def test_sunshine_that_never_comes_is_set_aside_though_it_is_sent_anew_each_hour(tmp_path):
    forecasts = ExternalForecasts(inputs_of(write_site(tmp_path, ASSETS)).site)
    said = []
    for hour in range(8):
        forecasts.accept("pv", message([140] * 24), NOON + hour * HOUR_S)
        forecasts.compare({"pv": 0.05}, NOON + hour * HOUR_S, HOUR_S)
        said.append(forecasts.problems(NOON + hour * HOUR_S).get("pv"))
    assert said[0] is None
    assert said[-1].startswith("it gave 140 kW where the meters showed 7.5")


@needs_shared
def test_a_weather_services_real_forecasts_are_seldom_set_aside():
    inputs = inputs_of(CASES / "rye.yaml")
    forecasts, timeline, aside = ExternalForecasts(inputs.site), inputs.load_timeline(), 0
    seen = {key: inputs.actual[key].on(timeline) for key in inputs.forecasts}
    said = {
        key: each.on(timeline) * inputs.site.assets[key].rated_kw for key, each in inputs.forecasts.items()
    }
    for step, time in enumerate(timeline.starts):
        for key, values in said.items():
            now = {"start": inputs.site.calendar.iso(time), "values": [float(values[step])]}
            forecasts.accept(key, now | {"step_minutes": 60}, time)
        forecasts.compare({key: values[step] for key, values in seen.items()}, time, HOUR_S)
        aside += sum("meters" in problem for problem in forecasts.problems(time).values())
    assert aside < 0.02 * len(timeline)
