"""`[sensors.tracker]`, or up to three in `[[sensors.trackers]]`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import model_validator

from fsw.core.kinds import numbered
from fsw.core.records import MAX_TRACKERS
from ground.design.belief import Fields, Sensor
from ground.devices.kind import Kind
from ground.devices.sensors import Latency, RateOrZero, believed_sensor, clock, too_late
from ground.scenario import values
from ground.scenario.review import Mistakes, broken_rules
from ground.scenario.units import Quantity
from ground.scenario.values import Section, believable

if TYPE_CHECKING:
    from ground.scenario.schema import Scenario


class Tracker(Section):
    rate: values.Frequency | None = None
    """Samples per second."""
    noise: Annotated[list[float], Quantity("rad", "per axis", least=0)] = [0.0, 0.0, 0.0]
    """One sigma, per sample, about each body axis."""
    bias: Annotated[list[float], Quantity("rad", "per axis")] = [0.0, 0.0, 0.0]
    """Misalignment about each body axis."""
    quantisation: Annotated[float, Quantity("rad", least=0, most=0.1)] = 0.0
    """Angle of one count of a quaternion component."""
    latency: Latency = 0.0
    """From exposure to delivery."""
    time_tagged: bool = True
    """Whether a fix's age includes the latency."""
    max_rate: values.AngularRate | None = None
    """Above this body rate it gives no fix. That is no fault."""
    boresight: values.Direction | None = None
    """In body axes. The flight side is told it, and nothing yet depends on it."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_exclusions(cls, raw: Any) -> Any:
        for name in ("sun_exclusion", "earth_exclusion") if isinstance(raw, dict) else ():
            if name in raw:
                cause = "this release has no ephemeris of the Sun and Earth; leave it out"
                raise ValueError(f"{name} cannot be simulated, since {cause}")
        return raw


ModelTracker: Any = believable(
    Tracker,
    "sensors.tracker",
    "rate noise quantisation latency time_tagged boresight",
    max_rate=RateOrZero,
)


def fitted_trackers(sensors: Any) -> list[Tracker]:
    return list(sensors.trackers) or [sensors.tracker]


def _keyed(scenario: "Scenario") -> list[tuple[str, Tracker]]:
    sensors = scenario.sensors
    listed = [(f"sensors.trackers.{n}", sheet) for n, sheet in enumerate(sensors.trackers, 1)]
    return listed or [("sensors.tracker", sensors.tracker)]


def _parts(scenario: "Scenario") -> list[str]:
    sensors = scenario.sensors
    return numbered("tracker", len(sensors.trackers)) or ["tracker"] * (not sensors.directions)


def _mistakes(scenario: "Scenario") -> Mistakes:
    sensors, believed = scenario.sensors, len(scenario.model.sensors.trackers)
    count, key = len(sensors.trackers), "sensors.trackers"
    is_stated = any(value != Tracker.model_fields[name].default for name, value in sensors.tracker)
    yield from broken_rules(
        (key, count > MAX_TRACKERS, f"at most {MAX_TRACKERS} entries are allowed"),
        (key, count and is_stated, "replaces [sensors.tracker], so give only one of them"),
        (
            "sensors.directions",
            sensors.directions and (count or is_stated),
            "a craft has a tracker or direction sensors, not both",
        ),
        (f"model.{key}", believed > count, f"has {believed} entries, and {key} has {count}"),
    )
    for name, tracker in _keyed(scenario):
        yield from too_late(scenario, f"{name}.latency", tracker.latency)


def _warnings(scenario: "Scenario") -> Iterator[str]:
    for name, tracker in _keyed(scenario):
        if tracker.boresight:
            yield f"{name}.boresight: has no effect, since nothing but its rate blinds a tracker"
        if not (tracker.time_tagged or tracker.latency):
            yield f"{name}.time_tagged: has no effect without a latency"


def _bench(scenario: "Scenario") -> Fields:
    sheets = fitted_trackers(scenario.sensors)
    units = [
        clock(scenario, sheet)
        | {"sigma_rad": sheet.noise, "bias_rad": sheet.bias, "quantum_rad": sheet.quantisation}
        | {"latency_s": sheet.latency, "admitted_s": sheet.latency * sheet.time_tagged}
        | {"max_rate_rad_s": sheet.max_rate or math.inf}
        for sheet in sheets
    ]
    is_detailed = len(sheets) > 1 or any((sheets[0].latency, sheets[0].max_rate))
    return {"trackers": {"units": units, "is_detailed": is_detailed}}


def believed_trackers(scenario: "Scenario", sheets: list[Tracker]) -> Fields:
    """A belief's fields. The fix is as slow, noisy and late as the worst tracker's."""
    units = [
        replace(believed_sensor(scenario, sheet, 3), latency_s=sheet.latency) for sheet in sheets
    ]
    return {
        "tracker": Sensor(
            max(unit.period_s for unit in units),
            [max(axis) for axis in zip(*(unit.noise for unit in units), strict=True)],
            max(unit.quantisation for unit in units),
            max(sheet.latency for sheet in sheets),
        ),
        "trackers": units,
        "tracker_views": [{"max_rate_rad_s": s.max_rate, "boresight": s.boresight} for s in sheets],
        "tracker_settings": [{"hidden_s": s.latency * (not s.time_tagged)} for s in sheets],
    }


KIND = Kind(
    parts=_parts, check=lambda review: review.check(_mistakes), bench=_bench, warnings=_warnings
)
