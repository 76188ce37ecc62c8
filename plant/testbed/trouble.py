"""Trouble that can be made in the second-by-second plant: by a drill, or over the emulator's topic."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, ValidationError

from plant.errors import suggest

Amount = Annotated[float, Field(ge=0, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]


class _Order(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class MeterTrouble(_Order):
    """What is left out stays as it is."""

    gain: float = 1.0
    offset: float = 0.0
    lag_seconds: Amount = 0.0
    noise: Share = 0.0  # the standard deviation, as a share of the reading
    step: Amount = 0.0  # it shows only multiples of this
    frozen: StrictBool = False
    glitch: float | None = None  # shown for one poll; null is a reply of "busy"


class TrueFuelCurve(_Order):
    """What is left out stays as it is."""

    litres_per_kwh: Amount = 0.0
    idle_litres_per_hour_per_kw: Amount = 0.0


class Trouble(_Order):
    """Each table is by device, unless it says otherwise."""

    scale: dict[str, Amount] = {}  # of the load, PV or wind
    ramp_seconds: Amount = 0.0  # over which `scale` takes effect
    silent: dict[str, StrictBool] = {}
    tripped: dict[str, StrictBool] = {}  # on a grid, an outage
    derated: dict[str, Share] = {}  # the share of its rating that a battery or a machine is left with
    failed_starts: dict[str, Annotated[int, Field(ge=0, strict=True)]] = {}  # so many of its next
    auto: dict[str, StrictBool] = {}  # false takes a machine out of remote control at its own panel
    soc: dict[str, Share] = {}  # the true charge jumps to this
    fuel: dict[str, Share] = {}  # a set's tank is left this full
    capacity: dict[str, Annotated[Share, Field(gt=0)]] = {}  # a battery's true share of its nameplate
    efficiency: dict[
        str, Annotated[Share, Field(gt=0)]
    ] = {}  # of a round trip or a stack, against the file's
    cut_off: dict[str, Share] = {}  # the true charge at which a battery cuts off
    bms_warning: dict[str, Share] = {}  # over so much charge above that, its discharge limit falls
    gauge_drift: dict[
        str, Annotated[float, Field(ge=-1, le=1, strict=True)]
    ] = {}  # a day, until full or empty
    stalls_above: dict[str, Share] = {}  # of a machine's rating
    start_seconds: dict[str, Amount] = {}
    fuel_curve: dict[str, TrueFuelCurve] = {}
    refills: dict[str, StrictBool] = {}  # false: nobody fills a set's tank as it runs dry
    deaf: dict[str, StrictBool] = {}  # by ADLC group: its relays ignore the signal
    meters: dict[str, dict[str, MeterTrouble]] = {}  # then by point
    unmetered_kw: Amount | None = None  # auxiliaries that no meter shows

    @classmethod
    def read(cls, message: object) -> Self:
        """Raises ValueError, in one line that names the key."""
        try:
            return cls.model_validate(message)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"]))
            raise ValueError(f"{where}: {first['msg']}"[:300] if where else "must be a JSON object") from None

    def require_known(self, key: str, names: Collection[str]) -> None:
        for name in getattr(self, key):
            if name not in names:
                advice = suggest(name, names) if names else "this site has nothing that it applies to"
                raise ValueError(f"{key}: not for {name!r:.70}; {advice}")
