from zoneinfo import ZoneInfo

from controller.live.guard.terms import Action
from controller.service.page.guard_log import MAX_ENTRIES, SAME_SPELL_S, listed, with_actions
from plant.timeline import DAY_S, Calendar
from tests.controller.service.rig import NOON

KEPT = Action(2, "set1", "is kept running", "a cloud would be too much")
CUT = Action(2, "north", "is cut off", "supply is short")


def test_an_action_that_comes_and_goes_is_one_entry_and_what_goes_on_is_listed_first():
    log = with_actions((), [KEPT], NOON)
    log = with_actions(log, [CUT], NOON + 60)
    log = with_actions(log, [KEPT._replace(why="the battery is low")], NOON + 120)
    shown = listed(log, Calendar(ZoneInfo("Asia/Dhaka"), 3600), NOON + 120)
    assert [(each["what"], each["why"], each["since"][11:16]) for each in shown] == [
        ("set1 is kept running", "the battery is low", "12:00"),
        ("north was cut off", "supply is short", "12:01"),
    ]


def test_the_log_is_bounded_and_forgets_after_a_day_or_a_clock_set_back():
    log = ()
    for spell in range(2 * MAX_ENTRIES):
        log = with_actions(log, [CUT], now := NOON + spell * SAME_SPELL_S)
    assert (len(log), log[-1].since) == (MAX_ENTRIES, now)
    assert with_actions(log, [], now + DAY_S) == with_actions(log, [], NOON) == ()
