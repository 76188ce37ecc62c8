"""How a part of the gateway says what is wrong with it now, or why a request failed."""

from typing import NamedTuple

MAX_REASON_CHARACTERS = 200  # a server's own words may be a whole page, and an alarm has room for a line


class Fault(NamedTuple):
    code: str
    device: str | None
    message: str


class DeviceError(Exception):
    """A request came to nothing."""


class SilentError(DeviceError):
    """There was no answer that can be trusted."""


class AbsentError(SilentError):
    """A bridge, or a device that speaks for others, says that it cannot reach a unit."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class RefusedError(DeviceError):
    """The device is there, but cannot do this."""

    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.code = code
