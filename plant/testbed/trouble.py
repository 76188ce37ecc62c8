"""Trouble that can be made in the second-by-second plant: by a drill, or over the emulator's topic."""

from collections.abc import Collection
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StrictBool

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
    frozen: StrictBool = False
    glitch: float | None = None  # shown for one poll; null is a reply of "busy"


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
    deaf: dict[str, StrictBool] = {}  # by ADLC group: its relays ignore the signal
    meters: dict[str, dict[str, MeterTrouble]] = {}  # then by point
    unmetered_kw: Amount | None = None  # auxiliaries that no meter shows

    def require_known(self, key: str, names: Collection[str]) -> None:
        for name in getattr(self, key):
            if name not in names:
                advice = suggest(name, names) if names else "this site has nothing that it applies to"
                raise ValueError(f"{key}: not for {name!r:.70}; {advice}")
