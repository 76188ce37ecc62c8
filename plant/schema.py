"""The building blocks of the site file's sections."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    model_validator,
)

from plant.errors import suggest

FORMAT = 1
LARGEST_NUMBER = 1e12  # HiGHS refuses coefficients not far above this


class KeyFault(ValueError):
    """A fault in one key below the section that is being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """A mapping in the site file. It cannot be changed, and unknown keys are refused."""

    model_config = ConfigDict(
        use_attribute_docstrings=True,
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    raise KeyFault(key, f"unknown key; {suggest(key, cls.model_fields)}")
        return data

    def require_below(self, low_key: str, high_key: str) -> None:
        low, high = getattr(self, low_key), getattr(self, high_key)
        if low >= high:
            raise KeyFault(low_key, f"{low:g} must be below {high_key}, which is {high:g}")


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number; write one such as 0 or 1")
    if isinstance(value, str) and (percent := re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*%\s*", value)):
        raise ValueError(f"'{value}' is a percentage; write the fraction {float(percent[1]) / 100:g}")
    if isinstance(value, int | float) and abs(value) > LARGEST_NUMBER:
        raise ValueError(f"{value} is too large; the limit is {LARGEST_NUMBER:g}")
    return value


def _fraction(value: float) -> float:
    if 2 <= value <= 100:
        raise ValueError(f"{value:g} looks like a percentage; write the fraction {value / 100:g}")
    if not 0 <= value <= 1:
        raise ValueError(f"{value:g} is out of range; it must be a fraction from 0 to 1")
    return value


def _efficiency(value: float) -> float:
    if value <= 0 or 1 < value < 2:
        raise ValueError(f"an efficiency of {value:g} is impossible; it must be above 0 and at most 1")
    return _fraction(value)


def _name(value: str) -> str:
    # A name becomes a CSV header, an MQTT topic level, an InfluxDB tag and part of a dotted key.
    usable = value[:1].isalnum() and value.isprintable() and value == value.strip() and len(value) <= 64
    if not usable or set(value) & set("/+#.\\"):
        raise ValueError(
            f"{value!r} cannot be a name; start with a letter or digit, use at most 64 characters, "
            "and leave out / + # . and \\"
        )
    return value


def _from_site_folder(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


Number = Annotated[float, BeforeValidator(_plain_number)]
Whole = Annotated[int, BeforeValidator(_plain_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[Whole, Field(ge=0)]
Fraction = Annotated[Number, AfterValidator(_fraction)]
Efficiency = Annotated[Number, AfterValidator(_efficiency)]
Name = Annotated[str, AfterValidator(_name)]
SitePath = Annotated[Path, AfterValidator(_from_site_folder)]


def _shape(value: Any) -> str:
    """Pick a union's member by the shape of the value, so that one error is reported and not three."""
    if isinstance(value, dict | BaseModel):
        return "<mapping>"
    return "<list>" if isinstance(value, list) else "<scalar>"


class Versioned(Section):
    """A whole file."""

    format: Whole

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, data: Any) -> Any:
        # First, because a later format's new keys would otherwise be reported as mistakes.
        if isinstance(data, dict) and data.get("format") != FORMAT:
            found = f"is {data['format']!r}" if "format" in data else "is missing"
            raise KeyFault("format", f"{found}; this release of Skerry reads 'format: {FORMAT}'")
        return data


class Column(Section):
    file: SitePath
    column: str


class PriceColumn(Column):
    known_ahead_hours: NonNegative = 0


class UnitRange(Section):
    min: Count = 0
    max: Count

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise KeyFault("min", f"{self.min} must be at most max, which is {self.max}")
        return self


class Cost(Section):
    """What one unit costs."""

    capital: NonNegative
    life_years: Annotated[Number, Field(ge=0.1)]
    om_per_year: NonNegative = 0
    replacement: NonNegative | None = None


ByHour = Annotated[list[Number], Field(min_length=24, max_length=24)]
Units = Annotated[
    Annotated[Count, Tag("<scalar>")] | Annotated[UnitRange, Tag("<mapping>")],
    Discriminator(
        _shape,
        custom_error_type="units",
        custom_error_message="write a whole number, or {min: 0, max: 10}",
    ),
]
Price = Annotated[
    Annotated[Number, Tag("<scalar>")]
    | Annotated[ByHour, Tag("<list>")]
    | Annotated[PriceColumn, Tag("<mapping>")],
    Discriminator(_shape),
]
