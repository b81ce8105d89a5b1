"""Checks that span several keys."""

import math
from collections.abc import Collection

from fsw.core.kinds import is_actuator
from fsw.guidance.reference import MAX_SEGMENTS
from ground.errors import KeyedError
from ground.scenario.actuator_checks import check_devices
from ground.scenario.craft import believed_centre
from ground.scenario.review import Mistakes, Review, broken_rules
from ground.scenario.schema import Scenario
from hil.bench import MAX_RATE_RAD_S
from hil.devices.faults import MAX_FAULTS
from hil.rig.wheel import refuse_on_real_wheel
from hil.vocabulary import FaultError, check

MAX_TICKS, MAX_DISPERSIONS = 10**9, 1000
_MOST_ENTRIES = {"faults": MAX_FAULTS, "guidance": MAX_SEGMENTS - 1, "dispersions": MAX_DISPERSIONS}


def check_scenario(review: Review, varied: Collection[str] | None = None) -> None:
    """With `varied`, only those top-level keys differ from a scenario that has passed."""
    for rule in (_ticks, _initial_rate, _link_timeout, _directions, _geometric):
        review.check(rule)
    check_devices(review, varied)
    review.check(_orbit)
    review.check(_code)
    for name, most in _MOST_ENTRIES.items():
        if len(review.entries(name)) > most:
            review.refuse(KeyedError(name, f"at most {most:,} entries are allowed"))
    for number in review.entries("faults"):
        review.check(_fault, number)
    for name in ("open_loop", "guidance"):
        for number in review.entries(name)[1:]:
            review.check(_order, name, number)
    for number in review.entries("guidance"):
        review.check(_guidance_step, number)


def _ticks(scenario: Scenario) -> Mistakes:
    if not 1 <= scenario.ticks <= MAX_TICKS:
        yield KeyedError("duration", f"a run is 1 to {MAX_TICKS:,} ticks, not {scenario.ticks:,}")


def _initial_rate(scenario: Scenario) -> Mistakes:
    if math.hypot(*scenario.initial.rate) >= MAX_RATE_RAD_S:
        yield KeyedError("initial.rate", f"must be below {MAX_RATE_RAD_S:g} rad/s")


def _link_timeout(scenario: Scenario) -> Mistakes:
    if scenario.link_timeout_s < 2 * scenario.period_s:
        yield KeyedError("link.timeout", "must be at least two ticks")


def _orbit(scenario: Scenario) -> Mistakes:
    if scenario.orbit is not None:
        if scenario.orbit_rad_s > 0.01:
            yield KeyedError("orbit.radius", "is inside the planet; a bare number is in metres")
        return
    environment, needs = scenario.environment, "needs an [orbit] table"
    steps = enumerate(scenario.guidance, 1)
    wanting = broken_rules(
        ("environment.gravity_gradient", environment.gravity_gradient, needs),
        ("environment.drag", environment.drag, needs),
        ("initial.frame", scenario.initial.frame == "orbit", needs),
        ("sensors.directions", scenario.sensors.directions, needs),
        *((f"guidance.{n}.mode", getattr(s, "mode", "") == "nadir", needs) for n, s in steps),
        ("thrusters", scenario.translates, f"{needs}, for the target"),
        (
            "environment.periodic_torque",
            any(environment.periodic_torque) and not environment.period,
            "needs a `period` or an [orbit] table",
        ),
    )
    yield from wanting[:1]  # one missing table is one mistake


def _directions(scenario: Scenario) -> Mistakes:
    if (directions := scenario.sensors.directions) and directions.first == directions.second:
        yield KeyedError("sensors.directions.second", "must differ from `first` to fix an attitude")
    absent = "tracker" if directions else "directions"
    if any(value is not None for _, value in getattr(scenario.model.sensors, absent)):
        has = "direction sensors" if directions else "a tracker"
        yield KeyedError(f"model.sensors.{absent}", f"this craft has {has}")


def _geometric(scenario: Scenario) -> Mistakes:
    if "geometric" in scenario.diagnosis_methods:
        centre = believed_centre(scenario)
        if not (scenario.sensors.directions and centre and any(centre)):
            cause = "'geometric' needs [sensors.directions], and drag with a centre of pressure"
            yield KeyedError("diagnosis.methods", f"{cause} away from the centre of mass")


def _code(scenario: Scenario) -> Mistakes:
    code = scenario.code
    if code and (scenario.is_open_loop or not (code.controller or code.detector)):
        cause = "name a controller or a detector, for a craft with flight software"
        yield KeyedError("code", cause)


def _fault(scenario: Scenario, number: int) -> Mistakes:
    fault = scenario.faults[number - 1]
    injection = fault.injection()
    try:
        check(injection, scenario.devices, scenario.period_s)
        refuse_on_real_wheel(injection, [real.wheel for real in scenario.real_wheels])
    except FaultError as error:
        yield KeyedError(f"faults.{number}.{error.key}", error.cause)
    if scenario.is_open_loop and not is_actuator(fault.target):
        cause = f"an open-loop run has no flight software for a {fault.target} fault to reach"
        yield KeyedError(f"faults.{number}.target", cause)


def _order(scenario: Scenario, name: str, number: int) -> Mistakes:
    earlier, later = getattr(scenario, name)[number - 2 : number]
    if later.at <= earlier.at:
        yield KeyedError(f"{name}.{number}.at", "must be later than the entry before")


def _guidance_step(scenario: Scenario, number: int) -> Mistakes:
    step, key = scenario.guidance[number - 1], f"guidance.{number}"
    mode = step.mode
    yield from broken_rules(
        (f"{key}.attitude", mode == "slew" and not step.attitude, "a slew needs one"),
        (f"{key}.rate", mode == "track" and not step.rate, "a track needs one"),
        (f"{key}.rate", mode != "track" and step.rate, "only a track has one"),
        (f"{key}.duration", mode in ("hold", "track") and step.duration, f"a {mode} has none"),
        (f"{key}.axis", mode != "sun" and step.axis, "only `sun` has one"),
    )
    if number > 1 and mode != "hold":
        earlier = scenario.guidance[number - 2]
        if step.at < (free_s := earlier.at + (earlier.duration or 0.0)) - 1e-9:
            cause = f"the slew before it lasts until {free_s:g} s, and only a hold can cut it short"
            yield KeyedError(f"{key}.at", cause)
