"""Numbers with units, converted to SI once, at the edge."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any, Literal

from pydantic_core import CoreSchema, core_schema

from ground.errors import InputError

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

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Names and small powers only. Pint evaluates arithmetic, which a scenario has no business with.
_UNIT = re.compile(r"(?:[^\W\d]|[°%/*·() ]|\^-?\d(?:\.5)?(?![\d^*]))+")
_SPELLINGS = {
    # Pint reads "Nm" as a yarn count, and "Nms" as its plural.
    r"\b([mµμuk]?N)[.-]?m(s?)\b": r"\1 m \2",
    r"\bkg ?m\^?2\b": "kg m^2",
    r"\*\*": "^",
    r"(?:sqrt|rt)\(?(s|h)r?\)?": r"\1^0.5",
    r"\bRPM\b": "rpm",
    r"\b[Hh][Zz]\b": "Hz",
    r"^1 ?/": "/",
}


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.cache
def pint_factor(written: str, unit: str) -> float:
    spelling = written
    for pattern, replacement in _SPELLINGS.items():
        spelling = re.sub(pattern, replacement, spelling)
    try:
        if len(spelling) > 60 or not _UNIT.fullmatch(spelling):
            raise ValueError(spelling)
        given = _registry().Quantity(1.0, re.sub("^/", "1/", spelling)).to_root_units()
    except Exception as error:  # Pint's parser lets many kinds through
        hint = " (the decimal mark is a point)" if written.startswith(",") else ""
        raise ValueError(f"'{written}' is not a unit{hint}") from error
    wanted = _registry().Quantity(1.0, unit).to_root_units()
    # Pint holds radians to be dimensionless, so it would take hertz for rad/s. Root units differ.
    accepted = [wanted.units]
    if unit == "N m s":
        accepted.append(wanted.units / _registry().radian)
    if given.units not in accepted:
        raise ValueError(f"'{written}' does not convert to {unit or 'a plain number'}")
    return float(given.magnitude / wanted.magnitude)


def to_si(value: Any, unit: str) -> float:
    """A bare number is already SI, and a string carries its unit."""
    if isinstance(value, str):
        match = _NUMBER.fullmatch(value.replace("\N{MINUS SIGN}", "-"))
        if match is None:
            raise ValueError(f"'{value[:60]}' is not a number with a unit, like \"1.5 {unit}\"")
        written = " ".join(match[2].split())
        factor = 1.0 if written in ("", unit) else COMMON_UNITS.get(unit, {}).get(written)
        value = float(match[1]) * (factor or pint_factor(written, unit))
    elif isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number{f' in {unit}' if unit else ''}, not {value!r:.60}")
    if not abs(value) < 1e30:
        raise ValueError("must be a finite number, below 1e30")
    # Such a size overflows whatever is divided by it, and nothing tells it from zero.
    return float(value) if abs(value) > 1e-30 else 0.0


@dataclass(frozen=True)
class Quantity:
    """Marks a scenario field as a number, or several, with a unit and a range."""

    unit: str
    shape: Literal["one", "vector", "per axis", "per unit"] = "one"
    above: float = -math.inf
    least: float = -math.inf
    most: float = math.inf

    def one(self, value: Any) -> float:
        number = to_si(value, self.unit)
        for broken, rule in (
            (number <= self.above, f"above {self.above:g}"),
            (number < self.least, f"at least {self.least:g}"),
            (number > self.most, f"at most {self.most:g}"),
        ):
            if broken:
                raise ValueError(f"must be {rule} {self.unit}".strip() + f", not {number:g}")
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
        if not isinstance(value, list) or (self.shape != "per unit" and len(value) != 3):
            raise ValueError("expected a list of three values, for x, y and z")
        return [self.one(item) for item in value]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)
