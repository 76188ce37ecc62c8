"""The guard's rules. Each says what it requires or forbids, and `commitment.py` switches the machines.

To add one, subclass `GuardRule`, answer the questions that concern it, and list it in `RULES`.
"""

from collections.abc import Sequence
from typing import NamedTuple

from controller.live.estimation.trends import RECENT_S
from controller.live.guard.on_line import firm_kw
from controller.live.guard.terms import Requested
from controller.live.machines.unit import Unit
from controller.live.snapshot import DARK, Snapshot
from plant.assets.base.asset import NEGLIGIBLE_KW

AFTER_DARK_S = 600.0  # for which machines stay on after a blackout: the cold load has then faded
AGAIN_FACTOR = 3  # each further blackout of a series keeps them on so much longer
START_ROOM = 1.1  # times its minimum, for a load to start: so that it is not stopped again at once


class Duty(NamedTuple):
    """What supply must be able to do, and the suppliers that would be running."""

    running: Sequence[Unit]
    need_kw: float
    more_kwh: float = 0.0  # that the batteries must hold, beyond bridging a start


class Lack(NamedTuple):
    why: str
    kw: float
    grid_forming: bool = False  # only a grid-forming machine will do


class Ceiling(NamedTuple):
    kw: float
    why: str


class GuardRule:
    """By default it has nothing to say. A reason is in an operator's words, and "" means no objection."""

    number: int
    says: str  # on the operator's page

    def forbids(self, now: Snapshot, supplier: Unit) -> str:
        """Why it may not run. It is then stopped at once and not started, whatever that does to supply."""
        return ""

    def calls(self, now: Snapshot, supplier: Unit, suppliers: Sequence[Unit]) -> str:
        """Why it must be started. It is one of `suppliers`, which are all that could run."""
        return ""

    def lacks(self, now: Snapshot, duty: Duty) -> Lack | None:
        """What would be missing. The guard starts or keeps whichever supplier best makes it up."""
        return None

    def keeps(self, now: Snapshot, supplier: Unit, request: Requested) -> str:
        """Why one that the request no longer wants may not stop yet."""
        return ""

    def ceiling(self, now: Snapshot, load: Unit, spare_kw: float) -> Ceiling | None:
        """The most that a flexible load may draw. `spare_kw` is on line, and not needed for the reserve."""
        return None


def _gap_kw(now: Snapshot, duty: Duty) -> float:
    """The part of the need that is left to the batteries."""
    return duty.need_kw - now.buffers.grid_surge_kw - sum([firm_kw(now, unit) for unit in duty.running])


class GridIsFormed(GuardRule):
    """Something always forms the grid."""

    number = 1
    says = "Something must always keep the power on"

    def lacks(self, now: Snapshot, duty: Duty) -> Lack | None:
        buffers = now.buffers
        if (
            (buffers.grids and not buffers.grids_leaving)
            or any(battery.forms and battery.sure_kwh > 0 for battery in buffers.batteries)
            or any(unit.spec.forms for unit in duty.running)
        ):
            return None
        return Lack("nothing else can keep the power on", _gap_kw(now, duty), grid_forming=True)


class ReserveIsHeld(GuardRule):
    """What is on line can take a cloud or a load step, with the energy to last until another has started."""

    number = 2
    says = "Keep enough in reserve"

    def lacks(self, now: Snapshot, duty: Duty) -> Lack | None:
        gap_kw, charged = _gap_kw(now, duty), [each for each in now.buffers.batteries if each.sure_kwh > 0]
        give_kw = sum([battery.give_kw for battery in charged])
        if not now.buffers.grids and any(
            unit.spec.stalls and not unit.spec.steerable for unit in duty.running
        ):
            # An inverter with no setpoint helps only beyond the rating that it knows of.
            give_kw = sum([battery.give_kw for battery in charged if battery.steerable])
        if gap_kw > give_kw + NEGLIGIBLE_KW and (charged or not now.buffers.batteries):
            return Lack("without it, a cloud or a jump in demand would be too much", gap_kw - give_kw)
        spare_kwh = sum([battery.sure_kwh for battery in charged])
        if gap_kw > NEGLIGIBLE_KW and spare_kwh < gap_kw * now.bridge_hours + duty.more_kwh:
            return Lack("the battery is too low to be relied on without it", gap_kw)
        return None

    def ceiling(self, now: Snapshot, load: Unit, spare_kw: float) -> Ceiling:
        """A flexible load is still drawing when a cloud comes, so it gets only what the reserve leaves."""
        if spare_kw <= load.spec.least_kw * (1 if load.called else START_ROOM):
            return Ceiling(0.0, "it would leave too little in reserve")
        return Ceiling(spare_kw, "more would leave too little in reserve")


class MakeBeforeBreak(GuardRule):
    """A supplier stops only when what replaces it is carrying load. The unloading is in `commitment.py`."""

    number = 3
    says = "Stop a machine only when something else has taken over"

    def keeps(self, now: Snapshot, supplier: Unit, request: Requested) -> str:
        return (
            "the battery or the grid has only just come back" if now.recovery.buffer_back_s < RECENT_S else ""
        )


class DoubtRemovesNothing(GuardRule):
    """Doubt never removes supply. If it lasts, the batteries are not counted, so rule 1 or 2 starts a set."""

    number = 4
    says = "When in doubt, keep supply running"

    def keeps(self, now: Snapshot, supplier: Unit, request: Requested) -> str:
        return request.pause or ("its meter is silent or in doubt" if supplier.meter.unseen_s else "")


class DeadBusIsRestored(GuardRule):
    """A dead bus is answered by a start, with demand brought back in steps."""

    number = 5
    says = "Bring the power back after a blackout"

    def forbids(self, now: Snapshot, supplier: Unit) -> str:
        """Each attempt that fails is hard on the machines, and on customers' motors."""
        pausing = now.recovery.pause_s and supplier.permit.held_kw is None
        return "the last attempt to bring the power back has failed" if pausing else ""

    def calls(self, now: Snapshot, supplier: Unit, suppliers: Sequence[Unit]) -> str:
        """Every supplier is called. One too small to carry the village is timed to come with the rest."""
        if not now.dark:
            return ""
        together_s = enough_kw = 0.0
        for spec in sorted((unit.spec for unit in suppliers), key=lambda spec: spec.asset.start_seconds):
            if spec.forms and enough_kw < now.powers.demand_kw:
                together_s, enough_kw = spec.asset.start_seconds, enough_kw + spec.max_kw
        due = now.recovery.dark_s >= together_s - supplier.spec.asset.start_seconds
        return DARK if due or supplier.called else ""

    def keeps(self, now: Snapshot, supplier: Unit, request: Requested) -> str:
        blackouts = now.recovery.blackouts
        lately = blackouts and now.recovery.lit_s < AFTER_DARK_S * AGAIN_FACTOR ** min(blackouts - 1, 4)
        return "the power went off not long ago" if lately else ""

    def ceiling(self, now: Snapshot, load: Unit, spare_kw: float) -> Ceiling | None:
        return Ceiling(0.0, DARK) if now.dark else None


class LimitsNeverGiveWay(GuardRule):
    """Minimum rests, quiet hours and cost give way to supply. Limits, faults and orders never do."""

    number = 6
    says = "Supply comes before a machine's rest or quiet hours"

    def forbids(self, now: Snapshot, supplier: Unit) -> str:
        if supplier.meter.unseen_s and supplier.permit.held_kw is None:
            return ""  # one that only cannot be seen is left as it is
        unknown = supplier.called and not supplier.meter.known and not supplier.permit.retiring
        return "it is out of service" if supplier.forbidden or unknown else ""


# Where several object, the first gives the reason.
RULES: Sequence[GuardRule] = (
    LimitsNeverGiveWay(),
    DeadBusIsRestored(),
    MakeBeforeBreak(),
    DoubtRemovesNothing(),
    GridIsFormed(),
    ReserveIsHeld(),
)
SAYINGS = {rule.number: rule.says for rule in RULES}
