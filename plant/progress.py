"""How a long study says where it has got to."""

from collections.abc import Callable, Mapping

Progress = Callable[[str, float | None], None]  # what is being done, and the fraction done if it is known
OnFraction = Callable[[float], None]  # for one part of a study, which its caller names


def silent(doing: str, fraction: float | None) -> None:
    """For callers that show no progress."""


def ignore_fraction(fraction: float) -> None:
    """For callers that show no progress."""


def fleet_text(units: Mapping[str, int | None]) -> str:
    return ", ".join(f"{count} {name}" for name, count in units.items() if count) or "nothing"
