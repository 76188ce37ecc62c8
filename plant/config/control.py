"""The site file's `control` section."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from plant.config.fields import Fraction, KeyFault, Number, Positive, Section, SitePath, Variable, Whole

FREE_URL = "https://api.open-meteo.com/v1/forecast"
CUSTOMER_URL = "https://customer-api.open-meteo.com/v1/forecast"


def _plain_url(url: str) -> str:
    if not url.startswith(("http://", "https://")) or set(url) & set("?#@ "):
        raise ValueError("must be an http or https address with no query, such as the default")
    return url


class OpenMeteo(Section):
    url: Annotated[str, AfterValidator(_plain_url)] = FREE_URL
    """Where to ask; change it for a server of your own. With a key, the default is the commercial server."""
    every_hours: Annotated[Number, Field(ge=0.25, le=12)] = 3
    """How often to ask."""
    api_key_env: Variable | None = None
    """The environment variable that holds the API key, which commercial use needs."""
    api_key_file: SitePath | None = None
    """The file that holds the same."""

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if self.api_key_env and self.api_key_file:
            raise KeyFault("api_key_file", "give this or api_key_env, and not both")
        return self

    @property
    def endpoint(self) -> str:
        return CUSTOMER_URL if self.url == FREE_URL and (self.api_key_env or self.api_key_file) else self.url


class RunningReserve(Section):
    """What the equipment that is on line must be able to take at once, with no start."""

    load: Fraction = 0.25
    """A step up in demand, as a fraction of it."""
    pv: Fraction = 0.8
    """Together with the loss of this fraction of the sun, as under a thick cloud."""
    wind: Fraction = 0.5
    """And of this fraction of the wind."""


class Control(Section):
    policy: Literal["mpc", "rules", "cycle-charging"] = "mpc"
    """What the gateway runs: the planner, the priority rule or cycle charging."""
    setpoint_soc: Fraction | None = None
    """Under cycle charging, a set runs until this state of charge. By default it is chosen for the site."""
    step_minutes: Literal[15, 30, 60] = 60
    """The length of a step. A plan is made as each begins."""
    horizon_hours: Annotated[Whole, Field(ge=1, le=168)] = 48
    """How far each plan looks ahead."""
    solve_seconds: Positive = 60
    """On the gateway, a solver that takes longer is killed."""
    min_switch_minutes: Annotated[Number, Field(ge=0, le=15)] = 10
    """A machine that has started or stopped stays so for this long, unless load would be shed."""
    reserve: RunningReserve = RunningReserve()
    """The running reserve, which the planner prices and the guard holds."""
    open_meteo: OpenMeteo | None = None
    """On the gateway, fetch weather forecasts from Open-Meteo. `{}` takes the defaults."""
