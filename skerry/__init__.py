"""Skerry sizes a renewable island microgrid, and then runs it. These names are its whole public API."""

from plant.errors import InputError, NoAnswerError, SkerryError
from skerry.api.expansion import expand
from skerry.api.operating import plan, replay
from skerry.api.sizing import size, sweep
from skerry.result import Result

__all__ = [
    "InputError",
    "NoAnswerError",
    "Result",
    "SkerryError",
    "expand",
    "plan",
    "replay",
    "size",
    "sweep",
]
