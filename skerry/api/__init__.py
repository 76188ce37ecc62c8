"""The studies, as Python functions. Their imports are local, so that `skerry --help` starts at once."""

from collections.abc import Callable

from plant.errors import require_extra

Progress = Callable[[str, float | None], None]  # what is being done, and the fraction done if it is known


def silent(doing: str, fraction: float | None) -> None:
    pass


def require_reports() -> None:
    for module in ("jinja2", "matplotlib"):
        require_extra(module, "plan", "Writing report.html")
