"""Numbers with units, converted to SI once, at the edge."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any, Literal

from pydantic_core import CoreSchema, core_schema

from ground.errors import InputError, RunError
from ground.scenario.spellings import SUPERSCRIPTS, readings, refusal

DEGREES_PER_RAD = 180 / math.pi
RPM_PER_RAD_S = 30 / math.pi

# Pint takes most of a second to start, so the everyday units skip it. A test compares the two.
COMMON_UNITS: dict[str, dict[str, float]] = {
    "": {"%": 0.01},
    "s": {"ms": 1e-3, "min": 60.0, "h": 3600.0, "day": 86400.0},
    "Hz": {"kHz": 1e3},
    "m": {"km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "m/s": {"cm/s": 1e-2, "mm/s": 1e-3},
    "rad": {"deg": math.pi / 180, "arcsec": math.pi / 648000, "mrad": 1e-3},
    "rad/s": {
        "deg/s": math.pi / 180,
        "deg/h": math.pi / 648000,
        "rpm": math.pi / 30,
        "mrad/s": 1e-3,
    },
    "rad/s^0.5": {"deg/h^0.5": math.pi / 10800},
    "N m s": {"mN m s": 1e-3},
    "N m": {"mN m": 1e-3, "uN m": 1e-6},
}

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_POWER_OF_TEN = re.compile(
    r"(?<=\d) ?[x*·\N{MULTIPLICATION SIGN}] ?10(?:\^([-+]?\d+)|([⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))"
)
_MINUSES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
# Names and small powers only. Pint evaluates arithmetic, which a scenario has no business with.
_UNIT = re.compile(r"(?:[^\W\d]|[°%/·() ]|\^-?\d(?:\.5)?(?![\d^]))+")
_MAX_UNIT_LENGTH = 60


class WrongUnitError(ValueError):
    """A real unit, but of another quantity than the key's."""

    def __init__(self, written: str, unit: str) -> None:
        super().__init__(written, unit)
        self.written, self.unit = written, unit

    def __str__(self) -> str:
        return f"'{self.written}' does not convert to {self.unit or 'a plain number'}"


@functools.cache
def _registry() -> Any:
    try:
        import pint

        return pint.UnitRegistry()
    except Exception as error:  # a Pint at odds with its own dependencies raises any kind
        cause = f"{type(error).__name__}: {error}"
        raise RunError(f"Pint, which reads units, cannot be loaded ({cause})") from error


def _in_root_units(spelling: str) -> Any:
    """One of the unit, or None if it is no unit that scales."""
    if not _UNIT.fullmatch(spelling):
        return None
    registry, spelling = _registry(), re.sub("^/", "1/", spelling)
    try:
        zero, one = (registry.Quantity(size, spelling).to_root_units() for size in (0.0, 1.0))
    except Exception:  # Pint's parser lets many kinds through
        return None
    return one if zero.magnitude == 0 else None


@functools.cache
def pint_factor(written: str, unit: str) -> float:
    if len(written) > _MAX_UNIT_LENGTH:
        raise ValueError(f"'{written[:_MAX_UNIT_LENGTH]}...' is not a unit")
    if cause := refusal(written):
        raise ValueError(f"'{written}' {cause}")
    meanings = [one for one in map(_in_root_units, readings(written)) if one is not None]
    if not meanings:
        hint = " (the decimal mark is a point, and thousands are not set apart)"
        raise ValueError(f"'{written}' is not a unit{hint * bool(re.match('[,0-9]', written))}")
    wanted = _registry().Quantity(1.0, unit).to_root_units()
    # Pint holds radians to be dimensionless, so it would take hertz for rad/s. Root units differ.
    accepted = [wanted.units]
    if unit == "N m s":
        accepted.append(wanted.units / _registry().radian)
    for given in meanings:
        if given.units in accepted:
            return float(given.magnitude / wanted.magnitude)
    raise WrongUnitError(written, unit)


def _split(text: str) -> tuple[float, str] | None:
    """The number, and the unit as written."""
    text = _POWER_OF_TEN.sub(
        lambda found: "e" + (found[1] or found[2].translate(SUPERSCRIPTS)), text.translate(_MINUSES)
    )
    match = _NUMBER.fullmatch(text)
    return match and (float(match[1]), " ".join(match[2].split()))


def bare_number(value: Any) -> float | None:
    """The value, if it is a number with no unit, in quotes or not."""
    if isinstance(value, str):
        parts = _split(value)
        return parts[0] if parts and not parts[1] else None
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def to_si(value: Any, unit: str) -> float:
    """A bare number is already SI, and a string carries its unit."""
    if isinstance(value, str):
        if (parts := _split(value)) is None:
            raise ValueError(f"'{value[:60]}' is not a number with a unit, like \"1.5 {unit}\"")
        number, written = parts
        factor = 1.0 if written in ("", unit) else COMMON_UNITS.get(unit, {}).get(written)
        value = number * (factor or pint_factor(written, unit))
    elif isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number{f' in {unit}' if unit else ''}, not {value!r:.60}")
    if not abs(value) < 1e30:
        raise ValueError("must be a finite number, below 1e30")
    # Such a size overflows whatever is divided by it, and nothing tells it from zero.
    return float(value) if abs(value) > 1e-30 else 0.0


def converts(written: str, unit: str) -> bool:
    try:
        pint_factor(written, unit)
    except ValueError:
        return False
    return True


@dataclass(frozen=True)
class Quantity:
    """Marks a scenario field as a number, or several, with a unit and a range."""

    unit: str
    shape: Literal["one", "vector", "per axis", "per unit"] = "one"
    above: float = -math.inf
    least: float = -math.inf
    most: float = math.inf
    most_axes: int = 3

    def one(self, value: Any) -> float:
        number = to_si(value, self.unit)
        for broken, rule in (
            (number <= self.above, f"above {self.above:g}"),
            (number < self.least, f"at least {self.least:g}"),
            (number > self.most, f"at most {self.most:g}"),
        ):
            if broken:
                cause = f"must be {rule} {self.unit}".strip() + f", not {number:g}"
                if self.unit == "rad" and number > self.most and bare_number(value) is not None:
                    cause += f'; a bare angle is in radians, so for degrees write "{number:g} deg"'
                raise ValueError(cause)
        return number

    def given(self, value: Any, name: str) -> float:
        """For an option or an argument, which has no scenario key to be blamed."""
        try:
            return self.one(value)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from error

    def read(self, value: Any) -> float | list[float]:
        if self.shape == "one":
            return self.one(value)
        if self.shape != "vector" and not isinstance(value, list):
            return [self.one(value)] * 3 if self.shape == "per axis" else self.one(value)
        is_list = isinstance(value, list)
        if not (is_list and (self.shape == "per unit" or 3 <= len(value) <= self.most_axes)):
            more = ", or one for each of `axes`" * (self.most_axes > 3)
            raise ValueError(f"expected a list of three values, for x, y and z{more}")
        return [self.one(item) for item in value]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)
