"""Real-time prices, and how demand answers them."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from plant.blocks import Block, Term, Window, add_constraints, add_variables
from plant.conditions import LOAD
from plant.config.fields import Fraction, KeyFault, NonNegative, Number, Positive, Section
from plant.state import Outcome, State
from plant.timeline import Floats

PIECES_A_SIDE = 3  # of the bill's curve about the flat price; each adds a variable to every step
PLANNED_SHARE_OF_BILL_CAP = 0.8  # the rest is kept for errors in the load forecast


@dataclass
class Response:
    change: list[Term]  # demand's relative change, by step
    cost: Term
    bill_increase: Term  # over the same energy at the flat price
    tie_break: Term


class RTP(Section):
    """Demand changes by the fraction a × exp(−price / b) + c (Gamil et al. 2020, eq. 22).

    b is `price_scale`; a and c follow from the elasticity at the flat price, where the change is 0. So
    change = k × (exp((flat − price) / b) − 1), with k = −elasticity × b / flat.

    The model chooses the change, and the price follows from it exactly. A limit on the price's step is then
    linear, since it bounds the ratio of successive values of change + k. Only the bill is piecewise
    linear, and its pieces lie above the true curve.
    """

    flat_price: Positive
    """The ordinary tariff for a kWh, at which demand is unchanged."""
    min_price: NonNegative
    """The lowest price."""
    max_price: Positive
    """The highest price."""
    max_change_per_step: Positive
    """The most that the price may move from one step to the next."""
    elasticity: Annotated[Number, Field(ge=-0.5, lt=0)] = -0.15
    """Demand's relative change for the price's, at the flat price."""
    price_scale: Positive | None = None
    """The rise in price over which the response fades by 63%. By default the flat price."""
    max_bill_increase: Annotated[Fraction, Field(gt=0)] = 0.05
    """The most by which a day's bill may exceed the same energy at the flat price."""
    notice_hours: Annotated[Number, Field(gt=0, le=24)] = 1
    """How long before its step a price is announced."""

    @model_validator(mode="after")
    def _sensible_curve(self) -> Self:
        if not self.min_price <= self.flat_price <= self.max_price:
            raise KeyFault(
                "flat_price",
                f"{self.flat_price:g} must lie from min_price to max_price, "
                f"{self.min_price:g} to {self.max_price:g}",
            )
        low, high = self.flat_price / 5, self.flat_price / (-2 * self.elasticity)
        if not low <= self.scale <= high:
            raise KeyFault("price_scale", f"{self.scale:g} must lie from {low:.3g} to {high:.3g} here")
        if self.max_price > (most := self.flat_price + 8 * self.scale):
            raise KeyFault("max_price", f"demand has long stopped answering; it must be at most {most:.3g}")
        return self

    @property
    def columns(self) -> list[str]:
        return ["rtp_price", "rtp_shift_kw"]

    @property
    def scale(self) -> float:
        return self.price_scale or self.flat_price

    @property
    def flexible_share(self) -> float:
        """k: the part of demand that an endless price would remove."""
        return -self.elasticity * self.scale / self.flat_price

    def answered(self, responsiveness: float) -> "RTP":
        """The same tariff, for customers who answer so many times as strongly."""
        return self.model_copy(update={"elasticity": responsiveness * self.elasticity})

    def change_at(self, price: float) -> float:
        return self.flexible_share * math.expm1((self.flat_price - price) / self.scale)

    def price_for(self, change: float) -> float:
        return self.flat_price - self.scale * math.log1p(change / self.flexible_share)

    def allowed_price(self, wanted: float, previous: float) -> float:
        low = max(self.min_price, previous - self.max_change_per_step)
        high = min(self.max_price, previous + self.max_change_per_step)
        return min(max(wanted, low), high)

    def announce(self, state: State, start: int, step_s: int, wanted: float | None = None) -> float:
        """Fix a step's price, by default heading back to the flat one. A price once announced stands."""
        if start not in state.prices:
            previous = state.prices.get(start - step_s, self.flat_price)
            state.prices[start] = self.allowed_price(self.flat_price if wanted is None else wanted, previous)
        return state.prices[start]

    def _overcharge(self, change: float, allowance: float) -> float:
        """What a kWh of base demand pays beyond the cap."""
        return (self.price_for(change) - (1 + allowance) * self.flat_price) * (1 + change)

    def _pieces(self, allowance: float) -> list[tuple[float, float]]:
        """From no change outwards, each piece's signed width and the overcharge that the whole of it adds."""
        lowest, highest = self.change_at(self.max_price), self.change_at(self.min_price)
        convex_until = min(highest, 1 - 2 * self.flexible_share)
        pieces = []
        for end in (lowest, convex_until):
            # Short pieces near the flat price, where a small cap keeps most prices.
            points = (end * np.linspace(0, 1, PIECES_A_SIDE + 1) ** 1.5).tolist() if end else []
            pieces += [
                (far - near, self._overcharge(far, allowance) - self._overcharge(near, allowance))
                for near, far in pairwise(points)
            ]
        if width := highest - convex_until:  # the curve is concave here, so its tangent lies above it
            slope = self._overcharge(convex_until + 1e-6, allowance) - self._overcharge(
                convex_until, allowance
            )
            pieces.append((width, width * slope / 1e-6))
        return pieces

    def modelled_bill_increase(self, price: Floats) -> Floats:
        """For a kWh of base demand, by the straight pieces that an optimisation takes the bill in."""
        pieces = np.array(self._pieces(0.0)).reshape(-1, 2)
        sides = (np.cumsum(pieces[side * pieces[:, 0] > 0], axis=0) for side in (-1, 1))
        corners = np.vstack((next(sides)[::-1], [0.0, 0.0], next(sides)))
        return np.asarray(np.interp([self.change_at(each) for each in price.tolist()], *corners.T))

    def _announced(self, window: Window) -> list[float | None]:
        """The price of the step before the window, and of each in it, where one stands."""
        calendar, prices = window.timeline.calendar, window.state.prices if window.state else {}
        first = calendar.floor(window.timeline.starts[0])
        starts = [first - calendar.step_s, first, *window.timeline.starts[1:]]
        return [prices.get(int(start)) for start in starts]

    def _standing_changes(self, window: Window) -> list[float]:
        return [0.0 if price is None else self.change_at(price) for price in self._announced(window)]

    def least_change(self, window: Window) -> list[float]:
        """By step. A plan carries out only steps whose price stands, so it takes the others to be flat."""
        unknown = self.max_price if window.integer_steps is None else self.flat_price
        return [self.change_at(unknown if each is None else each) for each in self._announced(window)[1:]]

    def build(self, block: Block, window: Window) -> Response:
        allowance = self.max_bill_increase * (1 if window.cyclic else PLANNED_SHARE_OF_BILL_CAP)
        pieces, load_kw = self._pieces(allowance), window.values(LOAD)
        free = window.fact(
            lambda now: tuple(t for t, price in enumerate(self._announced(now)[1:]) if price is None)
        )
        before, *change = window.each_given(self._standing_changes)
        overcharge = window.each_given(
            lambda now: [self._overcharge(each, allowance) for each in self._standing_changes(now)[1:]]
        )
        used = [add_variables(block, f"piece_{i}", [1] * len(free)) for i in range(len(pieces))]
        tie_break = 0.0
        for place, t in enumerate(free):
            parts = [(width, added, share[place]) for (width, added), share in zip(pieces, used, strict=True)]
            change[t] = sum(width * share for width, _, share in parts)
            overcharge[t] = self._overcharge(0, allowance) + sum(added * share for _, added, share in parts)
            # Prices stay flat unless moving them saves something.
            base_kwh = load_kw[t] * window.hours[t]
            tie_break += 10 * (base_kwh + 1) * sum(abs(width) * share for width, _, share in parts)
        if window.cyclic:
            before = window.before(block, "change", change[-1], wraps=False)
        window.may_wait(self._build_price_steps(block, [before, *change], free))
        # The bill's tangent adds up to nothing over a day whose energy is conserved. Without it no step's
        # part is negative, so nothing is gained by breaking that rule.
        capped, tangent = allowance * self.flat_price, self.flat_price / self.elasticity
        extra = [
            kw * (overcharge[t] + capped + (capped - tangent) * change[t]) for t, kw in enumerate(load_kw)
        ]
        cost = self._build_days(block, window, change, overcharge, allowance)
        return Response(change, cost, window.energy(extra), tie_break)

    def _build_price_steps(self, block: Block, changes: list[Term], free: tuple[int, ...]) -> list[Term]:
        """`changes` begins with the step before the window."""
        ratio = math.exp(min(self.max_change_per_step, self.max_price - self.min_price) / self.scale)
        relations = {}
        for t in free:
            before, after = changes[t] + self.flexible_share, changes[t + 1] + self.flexible_share
            relations[t, "down"] = after - ratio * before <= 0
            relations[t, "up"] = ratio * after - before >= 0
        return add_constraints(block, "price_step", relations)

    def _build_days(
        self, block: Block, window: Window, change: list[Term], overcharge: list[Term], allowance: float
    ) -> Term:
        """Conserve energy and cap the bill each day. Soft, since the hours already past may rule them out."""
        load_kw, capped_price = window.values(LOAD), (1 + allowance) * self.flat_price
        shifts = window.by_day(lambda state: state.rtp_today_shift_kwh, 0.0)
        excesses = window.by_day(
            lambda state: state.rtp_today_bill - capped_price * state.rtp_today_used_kwh, 0.0
        )
        slack = [0 if window.cyclic else None] * len(shifts)
        gained, lost, overpaid = (
            add_variables(block, name, slack) for name in ("gained", "lost", "overpaid")
        )
        relations = {}
        for day, ((steps, shift_kwh), (_, excess)) in enumerate(zip(shifts, excesses, strict=True)):
            base_kwh = {t: load_kw[t] * window.hours[t] for t in steps}
            shift_kwh += sum(kwh * change[t] for t, kwh in base_kwh.items())
            excess += sum(kwh * overcharge[t] for t, kwh in base_kwh.items())
            relations[day, "energy"] = shift_kwh - gained[day] + lost[day] == 0
            relations[day, "bill"] = excess - overpaid[day] <= 0
        add_constraints(block, "daily", relations)
        # Dearer than shedding, so that no shortage makes it pay to break them; the bill comes first.
        price = 2 * window.unserved_cost_per_kwh
        return price * (sum(gained) + sum(lost) + 5 / self.flat_price * sum(overpaid))

    def step(self, state: State, price: float, shift_kw: float, used_kw: float, outcome: Outcome) -> None:
        outcome.row.update(rtp_price=price, rtp_shift_kw=shift_kw)
        state.rtp_today_shift_kwh += shift_kw * outcome.hours
        state.rtp_today_used_kwh += used_kw * outcome.hours
        state.rtp_today_bill += used_kw * outcome.hours * price
