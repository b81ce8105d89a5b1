"""What sensors share, and those whose data sheet is little more than their noise."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from fsw.core.kinds import numbered
from fsw.core.records import DIRECTIONS
from fsw.maths.orbit import Landmark as LandmarkCode
from ground.design.belief import Fields, Sensor
from ground.devices.kind import Kind
from ground.errors import KeyedError
from ground.scenario import values
from ground.scenario.review import Mistakes
from ground.scenario.units import Quantity
from ground.scenario.values import OneOrEach, Section, believable, each
from hil.devices.sampling import MAX_LATE_TICKS

if TYPE_CHECKING:
    from ground.scenario.schema import Scenario

Latency = Annotated[float, Quantity("s", least=0, most=100)]
RateOrZero = Annotated[float, Quantity("rad/s", least=0)]
Landmark = Literal["nadir", "orbit-normal", "velocity", "sun"]


class Directions(Section):
    first: Landmark = "nadir"
    """What `direction1` and `direction2` see. This table replaces the tracker."""
    second: Landmark = "orbit-normal"
    """What `direction3` and `direction4` see."""
    rate: values.Frequency | None = None
    """Samples per second."""
    noise: Annotated[float, Quantity("", least=0, most=0.1)] = 0.0
    """One sigma, per sample, on each component of the unit vector."""


class Encoder(Section):
    noise: Annotated[OneOrEach, Quantity("rad", "per unit", least=0)] = 0.0
    """Of a gimbal's angle, one sigma. Gimbals, and rotors' tachometers, are read on every tick."""
    quantisation: Annotated[OneOrEach, Quantity("rad", "per unit", least=0, most=0.1)] = 0.0
    """Size of one count."""


class Lidar(Section):
    rate: values.Frequency | None = None
    """Samples per second, of the position relative to the target, in the orbit's frame."""
    noise: Annotated[list[float], Quantity("m", "per axis", least=0)] = [0.0, 0.0, 0.0]
    """One sigma, per sample."""
    bias: Annotated[list[float], Quantity("m", "per axis")] = [0.0, 0.0, 0.0]
    """Added to every reading."""


ModelDirections: Any = believable(Directions, "sensors.directions", "rate noise")
ModelEncoder: Any = believable(Encoder, "sensors.encoder", "noise quantisation")
ModelLidar: Any = believable(Lidar, "sensors.lidar", "rate noise")


def believed_sensor(scenario: "Scenario", sheet: Any, count: int) -> Sensor:
    return Sensor(
        scenario.sample_period_s(getattr(sheet, "rate", None)),
        each(sheet.noise, count),
        each(getattr(sheet, "quantisation", 0.0), count),
    )


def clock(scenario: "Scenario", sheet: Any) -> Fields:
    return {"clock": {"ticks_per_sample": scenario.sample_period_s(sheet.rate) * scenario.rate}}


def channels(sheet: Any, count: int, **more: float) -> list[Fields]:
    flaws = sheet.noise, getattr(sheet, "bias", 0.0), getattr(sheet, "quantisation", 0.0)
    return [
        {"sigma": sigma, "bias": bias, "quantum": quantum, **more}
        for sigma, bias, quantum in zip(*(each(flaw, count) for flaw in flaws), strict=True)
    ]


def too_late(scenario: "Scenario", key: str, time_s: float | None) -> Mistakes:
    if (time_s or 0.0) * scenario.rate > MAX_LATE_TICKS:
        most = f"{MAX_LATE_TICKS * scenario.period_s:g} s"
        yield KeyedError(key, f"must be at most {MAX_LATE_TICKS} ticks, here {most}")


def landmarks(directions: Directions | None) -> list[int]:
    names = (directions.first, directions.second) if directions else ()
    return [LandmarkCode[name.upper().replace("-", "_")].value for name in names]


def _directions(scenario: "Scenario") -> Fields:
    if (sheet := scenario.sensors.directions) is None:
        return {}
    own = {"channels": channels(sheet, DIRECTIONS), "landmarks": landmarks(sheet)}
    return {"directions": clock(scenario, sheet) | own}


def _lidar(scenario: "Scenario") -> Fields:
    sheet = scenario.sensors.lidar
    return {"lidar": clock(scenario, sheet) | {"channels": channels(sheet, 3)}}


DIRECTION = Kind(
    parts=lambda scenario: numbered("direction", DIRECTIONS * bool(scenario.sensors.directions)),
    bench=_directions,
)
LIDAR = Kind(parts=lambda scenario: ["lidar"] * scenario.translates, bench=_lidar)
