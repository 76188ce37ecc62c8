"""Customers' daily hours of interruption, when a step of the clock leaves the day itself in doubt."""

from dataclasses import dataclass, field

from controller.service.clock.timekeeping import STANDS_S, STEP_S
from plant.state import State
from plant.timeline import Calendar

Totals = dict[str, float]  # by group, all the hours for which it has ever been off
KEPT_DAYS = 8  # that the clock may come back to


@dataclass
class FormerClock:
    """The time as it would be without one step. It may be the true one."""

    ahead_s: float
    day: int
    began: Totals  # as its day did
    until: float


@dataclass
class ContractDays:
    """The contract is kept by the present clock's day, and for a while by each former clock's too."""

    began: dict[int, Totals] = field(default_factory=dict)  # as each of the last days did
    former: list[FormerClock] = field(default_factory=list)
    at_start: Totals = field(default_factory=dict)  # of this run

    def counted_from(self, state: State, calendar: Calendar, now: float) -> Totals:
        """Call it before each poll. Return the totals as the earliest of the former clocks' days began."""
        self._note(state)
        self.former = [each for each in self.former if now < each.until]
        for each in self.former:
            if (day := calendar.day(now + each.ahead_s)) != each.day:
                each.day, each.began = day, dict(state.adlc_total_hours)
        return {
            group: min(each.began.get(group, 0.0) for each in self.former)
            for group in (state.adlc_total_hours if self.former else ())
        }

    def shift(self, state: State, calendar: Calendar, step_s: float, now: float, booting: bool) -> None:
        """Move `state` to the new date, with no fresh allowance for the step itself.

        A clock that is set forwards while `booting` only shows how long the gateway was off.
        """
        began, day = self._note(state), calendar.day(now)
        if all(abs(each.ahead_s) > STEP_S for each in self.former):
            self.former.append(FormerClock(0.0, state.day, began, now - step_s + STANDS_S))
        for each in self.former:
            each.ahead_s, each.until = each.ahead_s - step_s, each.until + step_s
        if day in self.began:
            began = {group: min(hours, self.began[day].get(group, 0.0)) for group, hours in began.items()}
        elif booting and step_s > 0:
            began = {group: max(hours, self.at_start.get(group, 0.0)) for group, hours in began.items()}
            state.roll_to(now, calendar)
        state.day = day
        state.adlc_today_hours = {group: state.adlc_total_hours[group] - began[group] for group in began}

    def _note(self, state: State) -> Totals:
        self.began.pop(state.day, None)
        began = {
            group: hours - state.adlc_today_hours.get(group, 0.0)
            for group, hours in state.adlc_total_hours.items()
        }
        self.began = dict([*self.began.items(), (state.day, began)][-KEPT_DAYS:])
        return began
