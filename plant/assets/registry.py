"""The asset types that a site file may name."""

from functools import reduce
from operator import or_
from typing import Annotated, Any

from pydantic import Field, GetJsonSchemaHandler, PlainValidator, TypeAdapter, ValidationInfo
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, PydanticKnownError

from plant.assets import (
    battery,
    compressor,
    electrolyser,
    flexible_load,
    fuel_cell,
    generator,
    grid,
    hydrogen_tank,
    pv,
    wind,
)
from plant.assets.base.asset import Asset
from plant.config.fields import KeyFault
from plant.errors import suggest

ASSET_TYPES: dict[str, type[Asset]] = {
    "pv": pv.PV,
    "wind": wind.Wind,
    "battery": battery.Battery,
    "electrolyser": electrolyser.Electrolyser,
    "compressor": compressor.Compressor,
    "hydrogen_tank": hydrogen_tank.HydrogenTank,
    "fuel_cell": fuel_cell.FuelCell,
    "flexible_load": flexible_load.FlexibleLoad,
    "generator": generator.Generator,
    "grid": grid.Grid,
}


def _read_asset(data: Any, info: ValidationInfo) -> Asset:
    if not isinstance(data, dict):
        raise PydanticKnownError("dict_type")
    if "type" not in data:
        raise KeyFault("type", "is missing; say what the asset is, such as 'type: battery'")
    if (name := str(data["type"])) not in ASSET_TYPES:
        raise KeyFault("type", f"'{name}' is not an asset type; {suggest(name, ASSET_TYPES)}")
    return ASSET_TYPES[name].model_validate(data, context=info.context)


class _OneOfTheTypes:
    @classmethod
    def __get_pydantic_json_schema__(cls, _: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        union: Any = Annotated[reduce(or_, ASSET_TYPES.values()), Field(discriminator="type")]
        return handler(TypeAdapter(union).core_schema)


AnyAsset = Annotated[Asset, PlainValidator(_read_asset), _OneOfTheTypes]
