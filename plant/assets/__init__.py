"""One module for each asset type. A new type is one new module and one line in `AnyAsset`."""

from typing import Annotated

from pydantic import Field

from plant.assets import (
    battery,
    compressor,
    electrolyser,
    fuel_cell,
    generator,
    grid,
    hydrogen_tank,
    pv,
    wind,
)

AnyAsset = Annotated[
    pv.PV
    | wind.Wind
    | battery.Battery
    | electrolyser.Electrolyser
    | compressor.Compressor
    | hydrogen_tank.HydrogenTank
    | fuel_cell.FuelCell
    | generator.Generator
    | grid.Grid,
    Field(discriminator="type"),
]
