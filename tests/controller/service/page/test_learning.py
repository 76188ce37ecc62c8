"""What the page says while the forecast is still learning."""

from tests.controller.service.rig import NOON
from tests.support import BATTERY, PV, column

EVENING = NOON + 8 * 3600
# The rig's devices go by name, so the turbine is called "pv".
WINDY = {"pv": {"type": "wind", "units": 1, "unit_kw": 60, "series": column("sun")}, "battery": BATTERY}
NO_SERIES = ["assets.pv.series=null", "load.series=null"]


def status_of(plant):
    plant.planned()
    return plant.status()


def test_a_night_that_needs_the_present_wind_to_last_is_not_green(served):
    status = status_of(served(WINDY, load=10, sun=0.9, start=EVENING, changes=NO_SERIES))
    assert status["tonight"]["level"] == "tight"
    assert "there is no wind, power could run short from" in status["tonight"]["detail"]
    assert status["forecast"]["learning"]
    assert "still learning the demand and wind here" in status["forecast"]["summary"]
    assert "does not yet count on any wind" in status["forecast"]["summary"]
    assert status["forecast"]["quantities"][1] == {
        "name": "pv",
        "days_seen": 0,
        "days_needed": 21,
        "stand_in": False,
    }


def test_a_night_that_the_battery_can_carry_alone_is_green(served):
    status = status_of(served(WINDY, load=2, sun=0.9, start=EVENING, changes=NO_SERIES))
    assert status["tonight"]["level"] == "ok"
    assert status["forecast"]["learning"]


def test_sun_that_a_stand_in_vouches_for_is_counted_on(served):
    status = status_of(served({"pv": PV, "battery": BATTERY}, load=5, sun=0.9))
    assert status["tonight"]["level"] == "ok"
    assert [each["stand_in"] for each in status["forecast"]["quantities"]] == [True, True]
    assert "count on" not in status["forecast"]["summary"]
