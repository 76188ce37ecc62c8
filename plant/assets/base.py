"""What every asset type provides: its parameters, its Pyomo block and its simulation step."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar

from pydantic.json_schema import SkipJsonSchema

from plant.conditions import Conditions, Moment
from plant.schema import Cost, Price, Section, UnitRange, Units
from plant.state import AssetState, Outcome
from plant.window import Block, Flows, Term, Window

NEGLIGIBLE_KW = 1e-6


class Role(Enum):
    """What an asset can do. The rule and the follower know roles, not types."""

    RENEWABLE = auto()
    STORAGE = auto()
    CONSUMER = auto()
    STORED_FUEL = auto()
    GRID = auto()
    BOUGHT_FUEL = auto()
    AUXILIARY = auto()
    TANK = auto()


@dataclass(frozen=True)
class Limits:
    """The power that an asset can give now: from `low_kw` to `high_kw`."""

    low_kw: float = 0.0
    high_kw: float = 0.0


@dataclass(frozen=True)
class HydrogenLine:
    """How fast one machine may draw on or feed the hydrogen line, given what the others do."""

    spare_kg_per_hour: float
    room_kg_per_hour: float
    compressible_kg_per_hour: float


class Asset(Section):
    role: ClassVar[Role]
    read_points: ClassVar[tuple[str, ...]] = ("power_kw",)  # a gateway device must have these
    written_points: ClassVar[tuple[str, ...]] = ()  # and these
    optional_points: ClassVar[tuple[str, ...]] = ()

    name: SkipJsonSchema[str] = ""  # its key under `assets`
    type: str
    units: Units
    cost: Cost | None = None

    @property
    def unit_range(self) -> tuple[int, int]:
        if isinstance(self.units, UnitRange):
            return self.units.min, self.units.max
        return self.units, self.units

    @property
    def count(self) -> int:
        """The installed units, or before sizing the most that there can be."""
        return self.units if isinstance(self.units, int) else self.units.max

    @property
    @abstractmethod
    def unit_size(self) -> tuple[float, str]:
        """One unit's size, and what it is measured in."""

    @property
    def power_range_kw(self) -> tuple[float, float]:
        """The nameplate range of power into the bus."""
        return 0.0, 0.0

    @property
    def hydrogen_kg_per_kwh(self) -> float:
        """Hydrogen made (or, if negative, used) for each kWh of running."""
        return 0.0

    def cost_per_kwh(self, values: Mapping[str, Any], hydrogen_per_kg: Any) -> Any:
        """What it costs to put one more kWh into the bus, or to take one less. Arrays work too."""
        return abs(self.hydrogen_kg_per_kwh) * hydrogen_per_kg

    @property
    def columns(self) -> list[str]:
        """Its columns in dispatch.csv."""
        return [f"{self.name}_kw"]

    @property
    def prices(self) -> dict[str, Price]:
        """The price series that it needs, by their key in `Conditions`."""
        return {}

    def initial_state(self) -> AssetState:
        return AssetState()

    def needs_integers(self, conditions: Conditions) -> bool:
        """Whether the relaxed problem can break one of its limits."""
        return False

    @abstractmethod
    def build(self, block: Block, window: Window, units: Term) -> Flows:
        """Add variables and constraints to `block`. `units` is a variable in sizing, else a number."""

    def limits(self, state: AssetState, moment: Moment, hydrogen: HydrogenLine, urgent: bool) -> Limits:
        """What it can do in this interval. `urgent` lets a machine stop at once to keep the lights on."""
        return Limits(*self.power_range_kw)

    def allowed_kw(self, power_kw: float, limits: Limits) -> float:
        """The closest power at which it can run."""
        power_kw = min(max(power_kw, limits.low_kw), limits.high_kw)
        return power_kw if abs(power_kw) >= NEGLIGIBLE_KW else 0.0

    def step(self, state: AssetState, moment: Moment, power_kw: float, outcome: Outcome) -> None:
        """Run for one interval: update `state`, and add columns and costs to `outcome`."""
        state.power_kw = outcome.row[f"{self.name}_kw"] = power_kw
