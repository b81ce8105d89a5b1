"""Thrusters, which turn the craft, unload its rotors, and may also move it."""

from typing import Any

import numpy as np

from ground.devices.kind import Actuator, Figure, Plot
from ground.devices.thruster.design import DESIGNER
from ground.devices.thruster.keys import ModelThrusters, Thrusters
from ground.errors import KeyedError
from ground.scenario.requirements import OF_APPROACH
from ground.scenario.review import Mistakes, Scenario, broken_rules
from ground.scenario.values import each
from hil.devices.thruster import MAX_THRUST_DELAY_TICKS


def _mass(scenario: Scenario) -> Mistakes:
    if scenario.translates and scenario.body.mass is None:
        yield KeyedError("body.mass", "is required with thrusters that move the craft")


def _timing(scenario: Scenario) -> Mistakes:
    thrusters = scenario.thrusters
    assert thrusters is not None
    for name, ticks, words in (
        ("minimum_pulse", 1, "one tick"),
        ("delay", MAX_THRUST_DELAY_TICKS, f"{MAX_THRUST_DELAY_TICKS} ticks"),
    ):
        if max(each(getattr(thrusters, name), thrusters.count)) > ticks * scenario.period_s:
            yield KeyedError(f"thrusters.{name}", f"is over {words}")


def _approach(scenario: Scenario) -> Mistakes:
    if scenario.approach is None:
        for name in OF_APPROACH if scenario.translates else ():
            if getattr(scenario.requirements, name) is not None:
                yield KeyedError(f"requirements.{name}", "needs an [approach] table")
        return
    start_m = -float(np.dot(scenario.initial.position, scenario.approach.direction))
    yield from broken_rules(
        ("initial.position", start_m <= 0, "is not short of the target along approach.direction"),
        ("approach", scenario.open_loop, "needs the flight software"),
    )


def _unloading(scenario: Scenario) -> Mistakes:
    if scenario.allocation.unload_above is None:
        return
    key = "allocation.unload_above"
    if not scenario.rotors:
        yield KeyedError(key, "is for thrusters that unload wheels or CMGs, and there are none")
    elif scenario.dumping:
        yield KeyedError(key, "[dumping] unloads this craft; set dumping.start_above instead")


def _bench(scenario: Scenario) -> dict[str, Any]:
    assert scenario.thrusters is not None
    units = scenario.thrusters.plant_units(scenario.body.centre_of_mass, scenario.period_s)
    return {"thrusters": {"units": units}}


_PULSES = "A mark for each pulse that was really given. Darker is longer, and red is 30% duty."
_FUEL = Plot("Fuel used", "Check firing included.", "bench", "fuel_kg", "kg")

KIND = Actuator(
    table="thrusters",
    noun="thrusters",
    unit_parts=("thruster",),
    sheet=Thrusters,
    model=ModelThrusters,
    marks=(
        *("fixed-point", "thruster-", "unknown-input", "approach", "allocation.unload_above"),
        *("body.centre", "model.centre_of_mass"),
        *("diagnosis.check", "diagnosis.rate_bound", "diagnosis.likelihood"),
    ),
    open_loop="thruster_duty",
    detectors=("thruster-monitor", "sensor-monitor"),
    gives_force=True,
    check=lambda review: [review.check(rule) for rule in (_mass, _timing, _approach, _unloading)],
    bench=_bench,
    design=DESIGNER,
    figures=[
        Figure("fuel_kg", "Fuel", "g", 1e3),
        Figure("check_fuel_kg", "Of which check firing", "g", 1e3),
    ],
    plots=[Plot("Thruster duty", _PULSES, "bench", "thruster{}_duty", "%", 100, "pulses"), _FUEL],
    strain=_FUEL,
)
