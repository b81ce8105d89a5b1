"""Checks that span several keys."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fsw.guidance.reference import MAX_SEGMENTS
from fsw.parts import ACTUATORS
from ground.errors import KeyedError
from ground.scenario.craft import (
    believed_centre,
    believed_inertia,
    believed_wheels,
    free_inertia,
    lost_axes,
    wheel_fields,
)
from ground.scenario.flight_sections import WHEEL_PAPER_METHODS
from ground.scenario.plant_sections import Tracker, Wheels
from ground.scenario.real_wheels import check_real_wheels, with_measured_values
from ground.scenario.schema import Scenario
from ground.scenario.values import Section, each
from hil.bench import MAX_RATE_RAD_S
from hil.plant.wheel import MAX_STEP_S
from hil.rig.wheel import refuse_on_real_wheel
from hil.vocabulary import MAX_FAULTS, FaultError, check

MAX_TICKS = 10**9


def check_scenario(scenario: Scenario) -> None:
    if not 1 <= scenario.ticks <= MAX_TICKS:
        raise KeyedError("duration", f"a run is 1 to {MAX_TICKS:,} ticks, not {scenario.ticks:,}")
    if math.hypot(*scenario.initial.rate) >= MAX_RATE_RAD_S:
        raise KeyedError("initial.rate", f"must be below {MAX_RATE_RAD_S:g} rad/s")
    if scenario.link_timeout_s < 2 * scenario.period_s:
        raise KeyedError("link.timeout", "must be at least two ticks")
    _check_surroundings(scenario)
    if scenario.cmgs:
        scenario.cmgs.check()
    _check_actuators(scenario)
    _check_counts(scenario)
    if scenario.wheels:
        _check_wheels(scenario, scenario.wheels)
    _check_faults(scenario)
    _check_guidance(scenario)
    for name, entries in (("open_loop", scenario.open_loop), ("guidance", scenario.guidance)):
        times = [entry.at for entry in entries]
        for number, (earlier, later) in enumerate(itertools.pairwise(times), 2):
            if later <= earlier:
                raise KeyedError(f"{name}.{number}.at", "must be later than the entry before")


def _check_surroundings(scenario: Scenario) -> None:
    environment, directions, dumping = (
        scenario.environment,
        scenario.sensors.directions,
        scenario.dumping,
    )
    orbital = {
        "environment.gravity_gradient": environment.gravity_gradient,
        "environment.drag": environment.drag,
        "initial.frame": scenario.initial.frame == "orbit",
        "sensors.directions": directions,
        **{
            f"guidance.{n}.mode": step.mode == "nadir"
            for n, step in enumerate(scenario.guidance, 1)
        },
    }
    if scenario.orbit is None and any(orbital.values()):
        raise KeyedError(next(key for key in orbital if orbital[key]), "needs an [orbit] table")
    if any(environment.periodic_torque) and not (environment.period or scenario.orbit):
        raise KeyedError("environment.periodic_torque", "needs a `period` or an [orbit] table")
    if scenario.orbit_rad_s > 0.01:
        raise KeyedError("orbit.radius", "is inside the planet; a bare number is in metres")
    if directions and directions.first == directions.second:
        raise KeyedError("sensors.directions.second", "must differ from `first` to fix an attitude")
    if directions and scenario.sensors.tracker != Tracker():
        cause = "a craft has a tracker or direction sensors, not both"
        raise KeyedError("sensors.directions", cause)
    if dumping and (dumping.stop_below or 0.0) >= dumping.start_above:
        raise KeyedError("dumping.stop_below", "must be below start_above")
    if "geometric" in scenario.diagnosis_methods:
        centre = believed_centre(scenario)
        if not (directions and centre and any(centre)):
            cause = "'geometric' needs [sensors.directions], and drag with a centre of pressure"
            raise KeyedError("diagnosis.methods", f"{cause} away from the centre of mass")


def with_real_wheels(scenario: Scenario) -> Scenario:
    if scenario.wheels is None or scenario.is_open_loop:
        raise KeyedError("real_wheels", "a real wheel needs [wheels] and the flight software")
    _check_counts(scenario)
    check_real_wheels(scenario.real_wheels, scenario.wheel_count)
    for number, real in enumerate(scenario.real_wheels, 1):
        if real.watchdog < 2 * scenario.period_s:
            raise KeyedError(f"real_wheels.{number}.watchdog", "must be at least two ticks")
    tables = with_measured_values(scenario.wheels, scenario.sensors, scenario.real_wheels)
    return scenario.model_copy(update=tables)


def _per_unit_sections(scenario: Scenario) -> Iterator[tuple[str, Section]]:
    if scenario.wheels:
        yield "wheels", scenario.wheels
    if scenario.cmgs:
        yield "cmgs", scenario.cmgs
    yield "model.cmgs", scenario.model.cmgs
    yield "sensors.encoder", scenario.sensors.encoder
    yield "model.wheels", scenario.model.wheels
    yield "sensors.tachometer", scenario.sensors.tachometer
    for number, entry in enumerate(scenario.open_loop, 1):
        yield f"open_loop.{number}", entry


def _check_actuators(scenario: Scenario) -> None:
    """A setting for the kind of actuator that the craft lacks is refused, not ignored."""
    if scenario.wheels and scenario.cmgs:
        raise KeyedError("cmgs", "a craft has wheels or CMGs, not both")
    for_wheels = {*WHEEL_PAPER_METHODS, "pseudo-inverse", "wheel-monitor"}
    for_wheels |= {
        "wheel-sliding-mode",
        "body-sliding-mode",
        "sensor-monitor",
        "geometric",
        "observer-bank",
    }
    for_cmgs = {"weighted", "singularity-robust", "cmg-monitor", "gimbal-adaptive"}
    cause = f"is for {'wheels' if scenario.cmgs else 'CMGs'}, and this craft has {scenario.counts}"
    if scenario.cmgs and (scenario.dumping or scenario.sensors.directions):
        raise KeyedError("dumping" if scenario.dumping else "sensors.directions", cause)
    for key, chosen in (
        ("control.method", [scenario.control.method]),
        ("allocation.method", [scenario.allocation.method]),
        ("diagnosis.methods", scenario.diagnosis.methods or []),
    ):
        if wrong := (for_wheels if scenario.cmgs else for_cmgs).intersection(chosen):
            raise KeyedError(key, f"'{min(wrong)}' {cause}")
    for prefix, section in _per_unit_sections(scenario):
        for name, value in section:
            key = f"{prefix}.{name}"
            marks = ("wheel", "tachometer.rate") if scenario.cmgs else ("cmgs", "encoder", "gimbal")
            if value and any(mark in key for mark in marks):
                raise KeyedError(key, cause)


def _check_counts(scenario: Scenario) -> None:
    count = scenario.counts.wheels or scenario.counts.cmgs
    for prefix, section in _per_unit_sections(scenario):
        for name, value in section:
            if isinstance(value, list) and len(value) != count and name != "gimbal_inertia":
                cause = (
                    f"has {len(value)} values for {scenario.counts}; give one value, or one each"
                )
                raise KeyedError(f"{prefix}.{name}", cause)


def _check_wheels(scenario: Scenario, wheels: Wheels) -> None:
    believed = believed_wheels(scenario)
    for key, inertia, cluster in (
        ("body.inertia", scenario.body.inertia, wheels),
        ("model.inertia", believed_inertia(scenario), believed),
    ):
        if np.linalg.eigvalsh(free_inertia(inertia, cluster))[0] <= 0:
            raise KeyedError(key, "is less than the wheels' own inertia, which it must include")
    speeds = each(wheels.initial_speed, len(wheels.axes))
    for wheel, speed in zip(wheel_fields(wheels), speeds, strict=True):
        if abs(speed) > wheel["max_speed_rad_s"]:
            raise KeyedError("wheels.initial_speed", "is above max_speed")
        if wheel["stiction_nm"] >= wheel["max_torque_nm"]:
            name = "coulomb_friction" if wheel["stiction_nm"] == wheel["coulomb_nm"] else "stiction"
            raise KeyedError(f"wheels.{name}", "is not below max_torque, so the wheel cannot turn")
        if wheel["viscous_nm_s"] * MAX_STEP_S > wheel["inertia_kg_m2"]:
            cause = f"would stop the wheel in under {MAX_STEP_S} s; check its unit"
            raise KeyedError("wheels.viscous_friction", cause)
    if not scenario.is_open_loop and (lost := lost_axes(scenario)):
        axis = ", ".join(f"{part:.2f}" for part in lost[0])
        key = "model.wheels.axes" if scenario.model.wheels.axes else "wheels.axes"
        raise KeyedError(key, f"the axes do not span: they give no torque about ({axis})")


def _check_faults(scenario: Scenario) -> None:
    if len(scenario.faults) > MAX_FAULTS:
        raise KeyedError("faults", f"at most {MAX_FAULTS} are allowed")
    for number, fault in enumerate(scenario.faults, 1):
        try:
            check(fault.injection(), scenario.counts, scenario.period_s)
            refuse_on_real_wheel(fault.injection(), [real.wheel for real in scenario.real_wheels])
        except FaultError as error:
            raise KeyedError(f"faults.{number}.{error.key}", error.cause) from error
        if scenario.is_open_loop and not fault.target.startswith(ACTUATORS):
            cause = f"an open-loop run has no flight software for a {fault.target} fault to reach"
            raise KeyedError(f"faults.{number}.target", cause)


def _check_guidance(scenario: Scenario) -> None:
    if len(scenario.guidance) >= MAX_SEGMENTS:
        raise KeyedError("guidance", f"at most {MAX_SEGMENTS - 1} steps are allowed")
    free_s = 0.0
    for number, step in enumerate(scenario.guidance, 1):
        for name, broken, cause in (
            ("attitude", step.mode == "slew" and not step.attitude, "a slew needs one"),
            ("rate", step.mode == "track" and not step.rate, "a track needs one"),
            ("rate", step.mode != "track" and step.rate, "only a track has one"),
            (
                "duration",
                step.mode in ("hold", "track") and step.duration,
                f"a {step.mode} has none",
            ),
            ("axis", step.mode != "sun" and step.axis, "only `sun` has one"),
            ("at", step.at < free_s - 1e-9, f"the slew before it lasts until {free_s:g} s"),
        ):
            if broken:
                raise KeyedError(f"guidance.{number}.{name}", cause)
        free_s = step.at + (step.duration or 0.0)


def warnings_for(scenario: Scenario) -> list[str]:
    """What is odd but can still be run."""
    found = []
    least, middle, most = np.linalg.eigvalsh(scenario.body.inertia)
    if most > (least + middle) * (1 + 1e-9):
        found.append("body.inertia: no real body has one moment above the sum of the other two")
    for number, fault in enumerate(scenario.faults, 1):
        if fault.at >= scenario.duration:
            found.append(f"faults.{number}.at: the run ends before this fault begins")
    return found
