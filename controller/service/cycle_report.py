"""What one completed cycle saw and did, for whoever shows or records it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from controller.forecasting.outages import Announcement
from controller.live.cycle import Authority
from controller.live.guard.terms import Action
from controller.service.alarms import Alarm
from controller.service.planner_process import PlannerAnswer
from controller.service.scada.commands import Override
from drivers.readings import Reading
from plant.sections.gateway import Mode
from plant.state import Outcome, UnitState


@dataclass(frozen=True)
class Counts:
    """Since the service started, but for the last two, which are levels."""

    cycles: int
    failed_cycles: int
    plans: int
    failed_plans: int
    unsent_batches: int  # flushes that InfluxDB has yet to take
    store_bytes: int


@dataclass(frozen=True)
class GuardReport:
    actions: Sequence[Action]
    units: Mapping[str, UnitState]
    reserve_kw: float  # beyond what is needed; negative if it is short
    reserve_needed_kw: float


@dataclass(frozen=True)
class CycleReport:
    """Nothing in it changes afterwards, so another thread may keep it."""

    time: float
    readings: Mapping[str, Mapping[str, Reading]]  # by device, then point
    writes: Mapping[str, Mapping[str, float]]  # in shadow mode, what would have been sent
    authority: Authority
    mode: Mode
    overrides: Mapping[str, Override]
    alarms: tuple[Alarm, ...]
    answer: PlannerAnswer | None  # the latest plan, even if it is too old to be followed
    outcome: Outcome | None  # of the interval that has just ended
    guard: GuardReport
    duration_s: float
    write_delay_s: float | None  # from the last reading to the last write, if they were done in time
    counts: Counts
    announced: Sequence[Announcement] = ()  # that have not yet ended
