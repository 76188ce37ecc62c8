"""When a relay is held to have ignored its order."""

from types import SimpleNamespace

from drivers.readings import Reading
from drivers.relays import Relays
from tests.stepped_clock import SteppedClock


def test_a_relay_is_not_blamed_on_a_reading_from_before_its_order():
    clock = SteppedClock(0)
    relays = Relays(SimpleNamespace(relay_groups={"north": "north"}), [], clock.monotonic)

    def alarms_when_seen_closed(age_s):
        relays.observe({"north": {"closed": Reading(1.0, age_s, "good")}})
        relays.writes({"north": 600}, clock.now())
        return [code for code, _, _ in relays.faults()]

    assert alarms_when_seen_closed(age_s=0) == []
    clock.advance(30)
    assert alarms_when_seen_closed(age_s=30) == []
    assert alarms_when_seen_closed(age_s=0) == ["write_ignored"]
