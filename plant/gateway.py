"""The site file's `gateway` section: where the devices, the broker and the database are."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from plant.assets.base import Asset
from plant.conditions import LOAD
from plant.errors import suggest
from plant.schema import KeyFault, Name, Number, Positive, Section, SitePath, Whole

WRITTEN_POINTS = ("setpoint_kw", "limit_kw", "charge_limit_kw", "discharge_limit_kw", "sale_kg_per_hour")
# Each type's length in registers, and its lowest and highest raw value.
REGISTER_TYPES = {
    "uint16": (1, 0, 2**16 - 1),
    "int16": (1, -(2**15), 2**15 - 1),
    "uint32": (2, 0, 2**32 - 1),
    "int32": (2, -(2**31), 2**31 - 1),
    "float32": (2, -3e38, 3e38),
}


def _topic(value: str) -> str:
    if not value or not value.isprintable() or set(value) & set("+#"):
        raise ValueError(f"{value!r} must be one exact topic, with no + or #")
    return value


Port = Annotated[Whole, Field(ge=1, le=65535)]
Host = Annotated[str, Field(pattern=r"^[\w.:-]+$")]
Topic = Annotated[str, AfterValidator(_topic)]


class Point(Section):
    """One value of a device. value = raw × scale"""

    address: Annotated[Whole, Field(ge=0, le=65535)] | None = None
    table: Literal["holding", "input"] = "holding"
    type: Literal["uint16", "int16", "uint32", "int32", "float32"] = "uint16"
    word_order: Literal["big", "little"] = "big"
    path: Annotated[str, Field(min_length=1)] | None = None
    scale: Number = 1.0
    safe: Number | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.scale == 0:
            raise KeyFault("scale", "must not be 0; use 1 for no scaling, or -1 to turn the sign")
        if self.registers.stop > 65536:
            raise KeyFault("address", f"a {self.type} here runs past the last register, 65535")
        return self

    @property
    def keys(self) -> list[str]:
        """The way into a JSON payload. With no path, the payload is the number itself."""
        return self.path.split(".") if self.path else []

    @property
    def registers(self) -> range:
        return range(self.address or 0, (self.address or 0) + REGISTER_TYPES[self.type][0])

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and highest value that its registers can hold."""
        low, high = sorted(raw * self.scale for raw in REGISTER_TYPES[self.type][1:])
        return low, high


class ModbusLink(Section):
    host: Host
    port: Port = 502
    unit: Annotated[Whole, Field(ge=0, le=255)] = 1
    timeout_seconds: Annotated[Positive, Field(le=10)] = 0.5


class MqttLink(Section):
    topic: Topic
    stale_seconds: Positive = 60


class Device(Section):
    modbus: ModbusLink | None = None
    mqtt: MqttLink | None = None
    points: Annotated[dict[str, Point], Field(min_length=1)]

    @model_validator(mode="after")
    def _points_fit_the_link(self) -> Self:
        if (self.modbus is None) == (self.mqtt is None):
            raise ValueError("give exactly one of modbus and mqtt")
        for name, point in self.points.items():
            key, written = f"points.{name}", name in WRITTEN_POINTS
            if self.modbus and (point.address is None or point.path):
                raise KeyFault(key, "a Modbus point needs an address, and no path")
            if self.mqtt and point.model_fields_set - {"path", "scale"}:
                raise KeyFault(key, "an MQTT point takes only path and scale")
            if written and (self.mqtt or point.table != "holding"):
                raise KeyFault(key, "is written, so it must be a Modbus holding register")
            if point.safe is not None and not written:
                raise KeyFault(f"{key}.safe", "only a written point has a safe value")
        return self

    @property
    def written(self) -> list[str]:
        return [name for name in self.points if name in WRITTEN_POINTS]


class Broker(Section):
    host: Host = "127.0.0.1"
    port: Port = 1883
    commands: bool = False


class InfluxDB(Section):
    url: str
    api: Literal["v1", "v2"] = "v1"
    database: str | None = None
    org: str | None = None
    bucket: str | None = None
    token_env: str | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        parts = urlsplit(self.url)
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
            raise KeyFault("url", "must look like http://127.0.0.1:8086, with any password in token_env")
        for key in ("database",) if self.api == "v1" else ("org", "bucket", "token_env"):
            if not getattr(self, key):
                raise KeyFault(key, f"is missing; api {self.api} needs it")
        return self


class Listener(Section):
    host: Host = "127.0.0.1"
    port: Port = 8080


class Gateway(Section):
    id: Name
    state_dir: SitePath = Field(default=Path("state"), validate_default=True)
    poll_seconds: Annotated[Number, Field(ge=0.01, le=60)] = 1
    flush_seconds: Positive = 10
    keep_days: Positive = 30
    mqtt: Broker | None = None
    influxdb: InfluxDB | None = None
    http: Listener | None = None
    devices: dict[str, Device]

    @model_validator(mode="after")
    def _links_are_usable(self) -> Self:
        owners: dict[tuple[str, int, int, str, int], str] = {}
        for name, device in self.devices.items():
            if device.mqtt and self.mqtt is None:
                raise KeyFault("mqtt", f"is missing; device '{name}' is read through a broker")
            link = device.modbus
            for label, point in device.points.items() if link else ():
                for register in point.registers:
                    assert link
                    place = (link.host, link.port, link.unit, point.table, register)
                    if (owner := owners.setdefault(place, f"{name}.{label}")) != f"{name}.{label}":
                        raise KeyFault(
                            f"devices.{name}.points.{label}.address",
                            f"register {register} is already {owner}; give each point its own",
                        )
        return self

    def topic(self, name: str) -> str:
        return f"skerry/{self.id}/{name}"

    def check_against(self, assets: Mapping[str, Asset]) -> None:
        """Every device must belong to an asset and have the points that the asset needs."""
        for name, device in self.devices.items():
            key = f"gateway.devices.{name}"
            if name != LOAD and name not in assets:
                raise KeyFault(key, f"is not an asset; {suggest(name, [LOAD, *assets])}")
            asset = assets.get(name)
            needed = (*asset.read_points, *asset.written_points) if asset else ("power_kw",)
            allowed = (*needed, *(asset.optional_points if asset else ()))
            for label in device.points:
                if label not in allowed:
                    raise KeyFault(f"{key}.points.{label}", f"unknown point; {suggest(label, allowed)}")
            for label in needed:
                if label not in device.points:
                    raise KeyFault(f"{key}.points.{label}", f"is missing; it needs {', '.join(needed)}")
