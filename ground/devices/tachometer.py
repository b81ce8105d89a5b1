"""`[sensors.tachometer]`, of the wheels and of the CMGs' rotors."""

import dataclasses
import math
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from ground.design.belief import Fields, Sensor
from ground.devices.kind import Kind
from ground.devices.sensors import believed_sensor, channels, clock, too_late
from ground.errors import KeyedError
from ground.scenario import values
from ground.scenario.review import Mistakes
from ground.scenario.units import Quantity
from ground.scenario.values import OneOrEach, Section, believable
from hil.devices.tachometer import STALL_S

if TYPE_CHECKING:
    from ground.scenario.schema import Scenario


class Tachometer(Section):
    rate: values.Frequency | None = None
    """Samples per second."""
    noise: Annotated[OneOrEach, Quantity("rad/s", "per unit", least=0)] = 0.0
    """One sigma, per sample. A list has the wheels first, then the CMGs' rotors."""
    bias: Annotated[OneOrEach, Quantity("rad/s", "per unit")] = 0.0
    """Added to every reading."""
    quantisation: Annotated[OneOrEach, Quantity("rad/s", "per unit", least=0)] = 0.0
    """Size of one count."""
    edges_per_turn: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """The wheels' speeds come from so many [Hall edges](methods/plant.md#tachometers)."""
    gate: Annotated[float, Quantity("s", least=1e-4, most=10)] | None = None
    """Over which the edges are counted; they are timed from one to the next if left out."""


ModelTachometer: Any = believable(
    Tachometer,
    "sensors.tachometer",
    "rate noise quantisation",
    edges_per_turn=Annotated[int, Field(ge=0, le=1_000_000)],
    gate=Annotated[float, Quantity("s", least=0, most=10)],
)


def _mistakes(scenario: "Scenario") -> Mistakes:
    true, model = scenario.sensors.tachometer, scenario.model.sensors.tachometer
    for table, sheet in (("sensors", true), ("model.sensors", true.overlaid(model))):
        if sheet.gate and sheet.edges_per_turn is None:
            yield KeyedError(f"{table}.tachometer.gate", "needs `edges_per_turn`")
            return
    yield from too_late(scenario, "sensors.tachometer.gate", true.gate)


def rotor_channels(scenario: "Scenario") -> tuple[list[Fields], list[Fields]]:
    """The wheels', and the CMGs'."""
    wheels, cmgs = (sheet.count if sheet else 0 for sheet in (scenario.wheels, scenario.cmgs))
    found = channels(scenario.sensors.tachometer, wheels + cmgs) if wheels + cmgs else []
    for real in scenario.real_wheels:
        found[real.wheel - 1] = {"sigma": 0.0}  # it brings its own flaws
    return found[:wheels], found[wheels:]


def _bench(scenario: "Scenario") -> Fields:
    sheet = scenario.sensors.tachometer
    own: Fields = {"channels": rotor_channels(scenario)[0], "gate_s": sheet.gate or 0.0}
    if sheet.edges_per_turn:
        own |= {"is_detailed": True, "pitch_rad": math.tau / sheet.edges_per_turn}
    return {"tachometers": clock(scenario, sheet) | own}


def believed_tachometer(scenario: "Scenario", sheet: Tachometer) -> Sensor:
    """Hall edges add to the count size: one that would give their error, if it were uniform."""
    counts = scenario.devices.counts
    sensor = believed_sensor(scenario, sheet, counts["tachometer"] + counts["rotor"])
    if not sheet.edges_per_turn:
        return sensor
    # A count is off by a part of an edge at each end. A timer is blind, either way, near rest.
    step = math.tau / sheet.edges_per_turn * (2**0.5 / sheet.gate if sheet.gate else 2 / STALL_S)
    emulated = set(range(counts["tachometer"])) - {real.wheel - 1 for real in scenario.real_wheels}
    steps = [math.hypot(own, step * (i in emulated)) for i, own in enumerate(sensor.quantisation)]
    oldest_s = sheet.gate / 2 if sheet.gate else 1.5 * STALL_S
    return dataclasses.replace(sensor, quantisation=steps, latency_s=oldest_s)


KIND = Kind(check=lambda review: review.check(_mistakes), bench=_bench)
