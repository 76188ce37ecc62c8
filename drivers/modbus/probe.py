"""Identifying a SunSpec device from its address alone. It only reads."""

from contextlib import closing, suppress
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import ValidationError

from drivers.faults import DeviceError, SilentError
from drivers.modbus.client import ModbusConnection
from drivers.modbus.sunspec import CONTROLS, SOURCES, SunSpec
from drivers.modbus.sunspec_models import BASES, COMMON, layout
from drivers.readings import Sample
from plant.config.devices import Device
from plant.config.links import ModbusLink
from plant.errors import InputError, SkerryError

FORMS = "modbus://HOST:PORT/UNIT, or rtu:///dev/ttyUSB0?unit=1&baud=9600&parity=even"
IDENTITY = {"manufacturer": "Mn", "model": "Md", "version": "Vr", "serial": "SN"}


def parse_address(text: str) -> ModbusLink:
    """Any other key of a `modbus` link may follow a `?`."""
    try:
        url = urlsplit(text)
        keys: dict[str, Any] = {}
        if url.scheme == "modbus" and url.hostname and "@" not in url.netloc:
            keys |= {"host": url.hostname, "port": 502 if url.port is None else url.port}
            keys["unit"] = url.path.strip("/") or 1
        elif url.scheme == "rtu" and url.path:
            keys["serial"] = unquote(url.netloc + url.path)
        else:
            raise ValueError
        keys |= {key: int(value) if value.isdecimal() else value for key, value in parse_qsl(url.query)}
        return ModbusLink.model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        key = getattr(first.get("ctx", {}).get("error"), "key", "") or ".".join(map(str, first["loc"]))
        raise InputError(f"{text}: {key}: {first['msg'].removeprefix('Value error, ')}") from None
    except ValueError:
        raise InputError(f"{text}: is not a device's address; write {FORMS}") from None


def _read(driver: SunSpec) -> dict[str, Sample]:
    for _ in BASES[1:]:  # after a silence, it tries the next base
        with suppress(SilentError):
            return driver.read()
    return driver.read()


def identify(link: ModbusLink) -> dict[str, Any]:
    labels = [*SOURCES, *CONTROLS]
    device = Device.model_validate(
        {"modbus": link, "profile": "sunspec", "points": {each: {} for each in labels}}
    )
    with closing(ModbusConnection(link)) as connection:
        driver = SunSpec(device, connection, rated_kw=0.0, is_meter=False)
        try:
            samples = _read(driver)
            if not driver.models:
                raise DeviceError(samples["power_kw"].problem)
            common = next((model.read() for model in driver.models if model.id == COMMON), None)
        except DeviceError as error:
            raise SkerryError(str(error)) from None
    return {
        **{key: common.text(name) if common else None for key, name in IDENTITY.items()},
        "points": {label: samples[label].value for label in labels} | {"rated_kw": driver.rated_kw},
        "controls": [label for label in CONTROLS if not driver.cannot_write(label)],
        "no_revert_timer": driver.without_revert_timer,
        "models": [
            {
                "id": model.id,
                "address": model.address,
                "length": model.length,
                "known": bool(layout(model.id)),
            }
            for model in driver.models
        ],
    }
