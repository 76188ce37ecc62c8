"""Switching ADLC groups by their relays. Only a relay that Skerry opened is ever closed by it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from drivers.faults import Fault
from drivers.readings import Reading
from plant.config.points import CLOSED, INTERRUPT, SECONDS
from plant.sections.gateway import Gateway

FIRST_RETRY_S, MAX_RETRY_S = 4.0, 300.0  # to open; it doubles, since each try may wear a relay's flash
STANDS_S = 3.0  # for which a try is offered, in case its bus is busy; less than a point's usual refresh
ALARM_S = 30.0  # out of place for this long; a relay that has just booted may take a few seconds to close
RESTORE = {INTERRUPT: 0.0, SECONDS: 0.0}


@dataclass
class _RelayOrder:
    until: float  # 0 once it is to close
    tries: int = 0
    sent_at: float = -math.inf
    seconds: float = 0.0


def relay_state(points: Mapping[str, Reading]) -> tuple[bool | None, float]:
    """Whether a relay reads as closed, if that is known, and the age of that reading."""
    state = points.get(CLOSED) or points[INTERRUPT]
    return None if state.value is None else bool(state.value) == (CLOSED in points), state.age_s or 0.0


class Relays:
    def __init__(self, gateway: Gateway, opened: Iterable[str], monotonic: Callable[[], float]) -> None:
        """`opened` are those that an earlier run had not seen to close."""
        self._groups, self._monotonic = gateway.relay_groups, monotonic
        self._orders = {name: _RelayOrder(0.0) for name in opened if name in self._groups}
        self._closed: dict[str, bool | None] = {}
        self._seen_at: dict[str, float] = {}
        self._astray_since: dict[str, float] = {}

    @property
    def opened(self) -> list[str]:
        return sorted(self._orders)

    def reach(self, groups: Iterable[str]) -> bool:
        """Whether each of these has a relay that answers."""
        return set(groups) <= {
            self._groups[name] for name, closed in self._closed.items() if closed is not None
        }

    def observe(self, readings: Mapping[str, Mapping[str, Reading]]) -> None:
        for name in self._groups:
            self._closed[name], age_s = relay_state(readings[name])
            self._seen_at[name] = self._monotonic() - age_s

    def writes(self, until: Mapping[str, float], now: float) -> dict[str, dict[str, float]]:
        """`until` is by group. An order to close stands until the relay is seen to be closed."""
        writes = {}
        for name, group in self._groups.items():
            end = until.get(group, 0.0) if until.get(group, 0.0) > now else 0.0
            order, closed = self._orders.get(name), self._closed.get(name)
            if end:
                order = self._orders[name] = order if order and order.until == end else _RelayOrder(end)
                if self._opening(order, closed, now):
                    writes[name] = {INTERRUPT: 1.0, SECONDS: order.seconds}
            elif order and closed and not order.until and order.tries:
                del self._orders[name]
            elif order:
                self._orders[name], writes[name] = _RelayOrder(0.0, tries=1), dict(RESTORE)
            if closed is None or closed != bool(end):
                self._astray_since.pop(name, None)
            else:
                self._astray_since.setdefault(name, self._monotonic())
        return writes

    def _opening(self, order: _RelayOrder, closed: bool | None, now: float) -> bool:
        """Whether a try stands. A new one is made while the relay has not opened."""
        retry_s = min(FIRST_RETRY_S * 2 ** min(order.tries - 1, 10), MAX_RETRY_S)
        # Near its end, a relay's own timer may have closed it a moment early.
        astray = closed is not False and order.until - now >= FIRST_RETRY_S
        if not order.tries or (astray and self._monotonic() - order.sent_at >= retry_s):
            order.tries, order.sent_at = order.tries + 1, self._monotonic()
            order.seconds = math.ceil(order.until - now)
        return self._monotonic() - order.sent_at < STANDS_S

    def releases(self) -> dict[str, dict[str, float]]:
        """What brings everyone back, as Skerry stands down."""
        self._orders = {name: _RelayOrder(0.0) for name in self._orders}
        return {name: dict(RESTORE) for name in self._orders}

    def faults(self) -> list[Fault]:
        faults = []
        for name, since in self._astray_since.items():
            if self._seen_at[name] - since < ALARM_S:  # an older reading may be from before its order
                continue
            if self._closed[name]:
                faults.append(Fault("write_ignored", name, f"it has not cut off {self._groups[name]}"))
            else:
                why = "it has not closed when told" if name in self._orders else "Skerry did not open it"
                faults.append(Fault("relay_open", name, f"{self._groups[name]} is cut off, and {why}"))
        return faults
