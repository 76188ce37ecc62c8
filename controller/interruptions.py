"""Live ADLC. A group is either off or on, and each interruption carries its own end."""

from datetime import datetime, time, timedelta

from controller.plan import Intent
from controller.switchboard import Switchboard
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S

MOST_DOUBT_S = 2 * HOUR_S


class Interruptions:
    """Keeps `state.adlc_until`. An interruption is never signalled beyond the day's allowance or midnight."""

    def __init__(self, site: Site, state: State) -> None:
        self._site, self._state = site, state
        self._planned_s: dict[str, float] = {}  # how long the plan wants each group off, from now
        self._served: dict[str, tuple[float, float]] = {}  # the span of the intent that each last served
        self.doubt_s = 0.0  # how far the clock may be wrong, and with it the change of day

    def fractions(self, start: float, end: float) -> dict[str, float]:
        """The part of an interval for which each group was off."""
        until = self._state.adlc_until
        return {name: min((at - start) / (end - start), 1.0) for name, at in until.items() if at > start}

    def share_off(self, now: float) -> float:
        adlc = self._site.adlc
        return adlc.share_off(self.fractions(now, now + 1e-3)) if adlc else 0.0

    def catch_up(self, since: float, now: float) -> None:
        """Count what went on while the gateway was down."""
        for name, until in self._state.adlc_until.items():
            for counter in (self._state.adlc_today_hours, self._state.adlc_total_hours):
                counter[name] = counter.get(name, 0.0) + max(min(until, now) - since, 0.0) / HOUR_S

    def shift(self, seconds: float) -> None:
        """The clock has been set. Each interruption keeps the length that it has left."""
        self._state.adlc_until = {name: (at + seconds) // 1 for name, at in self._state.adlc_until.items()}

    def release(self, now: float) -> None:
        self._state.adlc_until = {name: min(at, now) for name, at in self._state.adlc_until.items()}

    def apply(self, board: Switchboard, intent: Intent | None, signalling: bool) -> None:
        """Put on the board the groups that are off, and those whose planned turn has come."""
        adlc, now, self._planned_s = self._site.adlc, board.moment.start, {}
        if adlc is None:
            return
        shortest_s = adlc.min_minutes * 60
        board.may_interrupt = {name for name in adlc.groups if signalling and self._left_s(name, now) >= 1}
        for name in adlc.groups:
            if self._state.adlc_until.get(name, 0.0) > now:
                board.interrupt(name, 1.0)
            elif (
                intent
                and name in board.may_interrupt
                and self._served.get(name) != (intent.start, intent.end)
            ):
                planned_s = intent.setpoints.interrupted.get(name, 0.0) * (intent.end - intent.start)
                if min(planned_s, intent.end - now) >= shortest_s / 2:
                    self._planned_s[name] = min(planned_s, intent.end - now)
                    self._served[name] = (intent.start, intent.end)
                    board.interrupt(name, 1.0)

    def commit(self, board: Switchboard) -> None:
        """Give each new interruption on the board its end."""
        adlc, now = self._site.adlc, board.moment.start
        for name in board.interrupted:
            if adlc and self._state.adlc_until.get(name, 0.0) <= now:
                wanted_s = max(self._planned_s.get(name, 0.0), adlc.min_minutes * 60)
                self._state.adlc_until[name] = (now + min(wanted_s, self._left_s(name, now))) // 1

    def _left_s(self, group: str, now: float) -> float:
        adlc, calendar = self._site.adlc, self._site.calendar
        assert adlc
        today = calendar.local(now).date()
        began, ends = (
            datetime.combine(today + timedelta(days), time(), calendar.zone).timestamp() for days in (0, 1)
        )
        doubt_s = min(self.doubt_s, MOST_DOUBT_S)
        if now < began + doubt_s or calendar.day(now) != self._state.day:
            return 0.0
        return min(adlc.hours_left(self._state, group) * HOUR_S, ends - doubt_s - now)
