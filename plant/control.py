"""The site file's `control` section."""

from typing import Annotated, Literal

from pydantic import Field

from plant.schema import Number, Positive, Section, Whole


class Control(Section):
    step_minutes: Literal[15, 30, 60] = 60
    horizon_hours: Annotated[Whole, Field(ge=1, le=168)] = 48
    solve_seconds: Positive = 60
    min_switch_minutes: Annotated[Number, Field(ge=0, le=15)] = 10
