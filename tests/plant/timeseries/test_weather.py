from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from plant.config.yaml_file import read_yaml
from plant.errors import InputError
from plant.synthetic import Survey, generate_year
from plant.timeseries import solar_position
from skerry.examples import FOLDER
from tests.support import column, connected_kw, inputs_of, write_site

SURVEY = FOLDER / "st-martins" / "survey.yaml"


def test_wind_from_speed_height_and_curve(tmp_path):
    turbine = {
        "type": "wind",
        "units": 2,
        "unit_kw": 100,
        "wind_speed": column("speed", height_m=10),
        "hub_height_m": 40,
        "shear_exponent": 0.5,  # so the speed doubles
        "power_curve": [[3, 0], [13, 100], [25, 100]],
    }
    site = write_site(tmp_path, {"wind": turbine}, {"load": [1] * 4, "speed": [1, 4, 10, 13]})
    assert inputs_of(site).actual["wind"].values.tolist() == [0, 0.5, 1, 0]
    with pytest.raises(InputError, match="one turbine's output in kW"):
        inputs_of(site, "assets.wind.power_curve=[[3, 0], [13, 100000]]")


def test_pv_from_real_weather_agrees_with_pvlibs_own_chain(tmp_path):
    weather, place = pvlib.iotools.read_tmy3(
        Path(pvlib.__file__).parent / "data" / "723170TYA.CSV", coerce_year=2021
    )
    fields = ["ghi", "dni", "dhi", "temp_air", "wind_speed"]
    array = {"type": "pv", "units": 1, "unit_kw": 1, "tilt_degrees": 30, "derating": 1}
    site = write_site(
        tmp_path,
        {"pv": array | {"weather": {"file": "series.csv"} | {field: field for field in fields}}},
        {"load": [1] * 8760} | {field: weather[field].tolist() for field in fields},
        start="2021-01-01",
        zone="Etc/GMT+5",
        location={"latitude": place["latitude"], "longitude": place["longitude"], "timezone": "Etc/GMT+5"},
    )
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=30,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.0037},
        inverter_parameters={"pdc0": 2},
        temperature_model_parameters={"u0": 25, "u1": 6.84},
    )
    where = pvlib.location.Location(place["latitude"], place["longitude"])
    chain = pvlib.modelchain.ModelChain(system, where, aoi_model="no_loss", spectral_model="no_loss")
    expected = chain.run_model(weather[fields].shift(-30, freq="min")).results.dc.sum()
    assert inputs_of(site).actual["pv"].values.sum() == pytest.approx(expected, rel=0.005)
    from_ghi = inputs_of(site, "assets.pv.weather.dni=null", "assets.pv.weather.dhi=null")
    assert from_ghi.actual["pv"].values.sum() == pytest.approx(expected, rel=0.03)
    assert inputs_of(site, "assets.pv.azimuth_degrees=0").actual["pv"].values.sum() < 0.75 * expected


@pytest.mark.parametrize(("latitude", "longitude"), [(21, 92), (-34, 151), (63, 10), (55, -160)])
def test_the_light_sun_position_is_within_a_degree_of_pvlibs(latitude, longitude):
    times = np.arange(1.75e9, 1.79e9, 20_011.0)
    exact = pvlib.solarposition.get_solarposition(
        pd.to_datetime(times, unit="s", utc=True), latitude, longitude
    )
    degrees = np.degrees(np.arcsin(solar_position.height(times, latitude, longitude)))
    assert np.abs(degrees - exact["elevation"].clip(lower=0)).max() < 1


def test_generated_sunshine_keeps_the_monthly_means_and_has_runs_of_cloud():
    survey, _ = read_yaml(SURVEY, Survey)
    ghi, timeline = survey.columns()["ghi"], survey.timeline
    means = [ghi[steps].mean() * 24 / 1000 for steps in timeline.months.values()]
    assert means == pytest.approx(survey.sunshine.monthly_kwh_per_m2_day, abs=0.005)
    assert ghi.reshape(-1, 24)[:, [0, 1, 2, 3, 20, 21, 22, 23]].max() == 0
    daily = pd.Series(ghi.reshape(-1, 24).sum(axis=1))
    relative = daily / daily.groupby(pd.date_range("2025-01-01", periods=365).month).transform("mean")
    assert 0.2 < relative.autocorr() < 0.6
    assert relative.rolling(3).max().min() < 0.75


def test_generated_sunshine_copes_with_the_polar_night():
    months = "sunshine.monthly_kwh_per_m2_day=[0, 0.3, 1.4, 3.2, 4.6, 5, 4.4, 3, 1.6, 0.5, 0.01, 0]"
    assert len(generate_year(SURVEY, ["location.latitude=70", months]).splitlines()) == 8761
    with pytest.raises(InputError, match=r"January cannot have more than 0\.0"):
        generate_year(SURVEY, ["location.latitude=70"])


def test_the_papers_appliances():
    survey, _ = read_yaml(SURVEY, Survey)
    assert connected_kw(survey) == pytest.approx(72.975)
    by_hour = survey.columns()["load_kw"].reshape(-1, 24).mean(axis=0)
    assert 18 <= by_hour.argmax() <= 22


def test_an_appliances_energy_is_its_watts_by_its_hours():
    lamps = "customers={homes: {count: 10, appliances: {lamp: {watts: 100, hours: [[22.5, 2]], use: 0.5}}}}"
    survey, _ = read_yaml(SURVEY, Survey, [lamps])
    assert survey.columns()["load_kw"].sum() == pytest.approx(365 * 3.5 * 0.5, rel=0.03)


def test_the_seed_fixes_the_year():
    assert generate_year(SURVEY) == generate_year(SURVEY) != generate_year(SURVEY, ["seed=2"])
