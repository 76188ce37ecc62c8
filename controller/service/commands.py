"""Commands from SCADA: checked, applied once, and always answered."""

from collections import deque
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from drivers.mqtt import parse_json
from plant.site import Site
from plant.timeline import HOUR_S
from plant.wiring import wired_devices, written_range

Mode = Literal["auto", "stop"]
LONGEST_OVERRIDE_HOURS = 24
REMEMBERED_IDS = 1000


class _Command(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    id: Annotated[str, Field(min_length=1, max_length=64)] | Annotated[int, Field(strict=True)]
    expires: AwareDatetime


class Replan(_Command):
    action: Literal["replan"]


class SetMode(_Command):
    action: Literal["mode"]
    mode: Mode


class Override(_Command):
    action: Literal["override"]
    device: str
    setpoint_kw: Annotated[float, Field(strict=True)] | None  # null ends the override
    until: AwareDatetime | None = None  # by default, when the command expires


COMMAND: TypeAdapter[Replan | SetMode | Override] = TypeAdapter(
    Annotated[Replan | SetMode | Override, Field(discriminator="action")]
)


@dataclass
class Orders:
    """What the operator has asked for. It outlasts a restart."""

    mode: Mode = "auto"
    overrides: dict[str, tuple[float, float]] = field(default_factory=dict)  # kW, and until when
    seen_ids: deque[str | int] = field(default_factory=deque)

    def overrides_kw(self, time: float) -> dict[str, float]:
        longest_s = LONGEST_OVERRIDE_HOURS * HOUR_S
        self.overrides = {
            name: pair for name, pair in self.overrides.items() if 0 < pair[1] - time <= longest_s
        }
        return {name: power_kw for name, (power_kw, _) in self.overrides.items() if self.mode != "stop"}

    def obey(self, site: Site, payload: bytes, retained: bool, time: float) -> dict[str, Any]:
        """Apply a command, and return its acknowledgement."""
        command_id = None
        try:
            message = parse_json(payload)
            if isinstance(message, dict) and isinstance(message.get("id"), str | int):
                command_id = message["id"]
            if not (site.gateway and site.gateway.mqtt and site.gateway.mqtt.commands):
                raise ValueError("commands are off; set gateway.mqtt.commands to true")
            if retained:
                raise ValueError("a retained command is never applied")
            reason = self._apply(site, COMMAND.validate_python(message), time)
        except ValidationError as error:
            first = error.errors()[0]
            key = first["loc"][1] if len(first["loc"]) > 1 else "action"
            return {"id": command_id, "ok": False, "reason": f"{key}: {first['msg']}"[:300]}
        except ValueError as error:
            return {"id": command_id, "ok": False, "reason": str(error)}
        return {"id": command_id, "ok": True, "reason": reason}

    def _apply(self, site: Site, command: Replan | SetMode | Override, time: float) -> str:
        if command.expires.timestamp() <= time:
            raise ValueError(f"it expired at {command.expires.isoformat()}")
        if command.id in self.seen_ids:
            raise ValueError("it is a repeat: this id has already been applied")
        reason = "a new plan is being made"
        if isinstance(command, SetMode):
            self.mode, reason = command.mode, f"the mode is {command.mode}"
        elif isinstance(command, Override):
            reason = self._override(site, command, time)
        self.seen_ids = deque([*self.seen_ids, command.id], maxlen=REMEMBERED_IDS)
        return reason

    def _override(self, site: Site, command: Override, time: float) -> str:
        name, power_kw, until = (
            command.device,
            command.setpoint_kw,
            (command.until or command.expires).timestamp(),
        )
        device = wired_devices(site).get(name)
        if device is None or not (points := {"setpoint_kw", "limit_kw"} & set(device.written)):
            raise ValueError(f"{name!r:.70} is not a device with a setpoint or a limit")
        if power_kw is None:
            self.overrides.pop(name, None)
            return f"{name} is no longer overridden"
        low_kw, high_kw = written_range(site.assets[name], points.pop())
        if not low_kw <= power_kw <= high_kw:
            raise ValueError(f"setpoint_kw must lie from {low_kw:g} to {high_kw:g} for {name}")
        if not 0 < until - time <= LONGEST_OVERRIDE_HOURS * HOUR_S:
            raise ValueError(f"an override must end within {LONGEST_OVERRIDE_HOURS} hours from now")
        self.overrides[name] = (power_kw, until)
        return f"{name} is held at {power_kw:g} kW until {site.calendar.iso(until)}"
