"""How the gateway reaches a device or a broker."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from plant.config.fields import KeyFault, Name, Number, Positive, Section, SitePath, Variable, Whole
from plant.config.profiles.places import Placement, Topic

Port = Annotated[Whole, Field(ge=1, le=65535)]
Host = Annotated[str, Field(pattern=r"^[\w.:-]+$")]
SERIAL_KEYS = {"baud", "parity", "stop_bits"}


class Tls(Section):
    """The server's certificate and name are always verified."""

    ca_file: SitePath | None = None
    """The authority that signed the server's certificate. By default, the system's authorities."""
    cert_file: SitePath | None = None
    """The gateway's own certificate, if the server asks for one."""
    key_file: SitePath | None = None
    """The key of that certificate, without a passphrase."""

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise KeyFault("cert_file", "is missing; key_file needs it")
        return self


class BrokerAddress(Section):
    host: Host = "127.0.0.1"
    """The broker's address."""
    port: Port = 1883
    """Its port; usually 8883 with TLS."""
    username: str | None = None
    """The name to log in with."""
    password_env: Variable | None = None
    """The environment variable that holds the password."""
    password_file: SitePath | None = None
    """The file that holds the password."""
    tls: Tls | None = None
    """Turns TLS on; `{}` uses the system's authorities."""
    max_packet_bytes: Annotated[Whole, Field(ge=256)] | None = None
    """The largest packet that an MQTT 3.1.1 broker takes. An MQTT 5 broker says so itself."""

    @model_validator(mode="after")
    def _one_password(self) -> Self:
        if self.password_env and self.password_file:
            raise KeyFault("password_file", "give this or password_env, and not both")
        if (self.password_env or self.password_file) and not self.username:
            raise KeyFault("username", "is missing; a password needs it")
        return self


class Sparkplug(Section):
    group: Name
    """The Sparkplug group ID. The edge node ID is `gateway.id`."""
    primary_host: Name | None = None
    """The host application whose STATE the node waits for."""


def sparkplug_id(device: str) -> str:
    """A device's name without the three characters that Sparkplug reserves."""
    return re.sub("[+/#]", "_", device)


class Broker(BrokerAddress):
    commands: bool = False
    """Whether commands from SCADA are obeyed."""
    sparkplug: Sparkplug | None = None
    """Also publishes as a Sparkplug B edge node."""


class ModbusSettings(Section):
    port: Port = 502
    """Modbus TCP: its port."""
    framing: Literal["tcp", "rtu"] = "tcp"
    """With `host`: `rtu` is for a serial server that passes raw RTU frames."""
    baud: Annotated[Whole, Field(ge=300, le=1_000_000)] = 9600
    """Modbus RTU: bits a second."""
    parity: Literal["none", "even", "odd"] = "none"
    """Modbus RTU: the parity."""
    stop_bits: Literal[1, 2] = 1
    """Modbus RTU: the stop bits."""
    unit: Annotated[Whole, Field(ge=0, le=255)] = 1
    """The unit (slave) number."""
    timeout_seconds: Annotated[Positive, Field(le=10)] = 2
    """How long to wait for each reply. The other devices on its bus wait too."""
    sunspec_base: Annotated[Whole, Field(ge=0, le=65531)] | None = None
    """The register of the SunSpec marker, if it is not 40000, 0 or 50000."""
    settle_seconds: Annotated[Number, Field(ge=0, le=10)] = 0
    """How long to wait after connecting, before the first request."""
    pause_seconds: Annotated[Number, Field(ge=0, le=2)] = 0
    """How long to wait after each reply, before the next request."""
    max_registers: Annotated[Whole, Field(ge=1, le=125)] = 125
    """The most that one read may ask for. A value is never split. SunSpec does not use it."""
    write_function: Literal[6, 16] | None = None
    """The function that writes one register. By default 16, or 6 if the device refuses that."""


class ModbusLink(ModbusSettings):
    host: Host | None = None
    """Modbus TCP: the device's address."""
    serial: Annotated[str, Field(pattern=r"^[^:]+$|^/.*")] | None = None
    """Modbus RTU: the serial port, such as /dev/ttyUSB0."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.host is None) == (self.serial is None):
            raise ValueError("give host for Modbus TCP or serial for Modbus RTU, and not both")
        if stray := self.model_fields_set & (SERIAL_KEYS if self.host else {"port", "framing"}):
            raise KeyFault(min(stray), f"applies only with {'serial' if self.host else 'host'}")
        if self.is_rtu and not 1 <= self.unit <= 247:
            raise KeyFault("unit", "must be from 1 to 247 on an RTU bus; 0 would address every device")
        return self

    @property
    def is_rtu(self) -> bool:
        return bool(self.serial) or self.framing == "rtu"

    @property
    def bus(self) -> str:
        """Devices with the same one share a connection."""
        return self.serial or f"{self.host}:{self.port}"

    def unit_of(self, place: Placement) -> int:
        return self.unit if place.unit is None else place.unit


class MqttSettings(Section):
    topic: Topic | None = None
    """Where the device publishes its readings."""
    command_topic: Topic | None = None
    """Where its written points are published."""
    stale_seconds: Positive = 60
    """How long a reading may be used."""


class MqttLink(MqttSettings):
    broker: BrokerAddress | None = None
    """A broker of the device's own, in place of `gateway.mqtt`."""
