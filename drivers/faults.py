"""How a part of the gateway says what is wrong with it now."""

from typing import NamedTuple


class Fault(NamedTuple):
    code: str
    device: str | None
    message: str
