"""Checks that span several keys."""

import itertools
import math
from collections.abc import Collection, Iterator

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
from ground.scenario.thrusters import Thrusters
from ground.scenario.values import Section, each
from hil.bench import MAX_RATE_RAD_S
from hil.plant.thrusters import MAX_THRUST_DELAY_TICKS
from hil.plant.wheel import MAX_STEP_S
from hil.rig.wheel import refuse_on_real_wheel
from hil.vocabulary import MAX_FAULTS, FaultError, check

MAX_TICKS, MAX_DISPERSIONS = 10**9, 1000
_AT_CAPTURE = (
    "lateral_offset",
    "lateral_speed",
    "closing_speed_error",
    "rate_error",
    "corridor_excess",
)
# How the keys and choices that only one or two kinds of actuator can use begin.
_BELONGING = {
    "wheels": (
        *(*WHEEL_PAPER_METHODS, "pseudo-inverse", "wheel-", "body-sliding", "sensor-monitor"),
        *("geometric", "observer-bank", "dumping", "sensors.directions", "sensors.tachometer"),
        *("model.wheels", "open_loop.wheel"),
    ),
    "CMGs": (
        *("weighted", "singularity-robust", "cmg-", "gimbal-", "model.cmgs", "sensors.encoder"),
        *(f"sensors.tachometer.{name}" for name in ("noise", "bias", "quantisation")),
        "open_loop.gimbal",
    ),
    "thrusters": (
        *("fixed-point", "thruster-", "unknown-input", "approach", "sensors.lidar"),
        *(
            "initial.position",
            "initial.velocity",
            "body.centre",
            "model.mass",
            "model.centre_of_mass",
        ),
        *("control.position", "diagnosis.check", "diagnosis.rate_bound", "diagnosis.likelihood"),
        *(f"requirements.{name}" for name in _AT_CAPTURE),
        "open_loop.thruster",
    ),
}


def check_scenario(scenario: Scenario, varied: Collection[str] | None = None) -> None:
    """With `varied`, only those top-level keys differ from a scenario that has passed."""
    if not 1 <= scenario.ticks <= MAX_TICKS:
        raise KeyedError("duration", f"a run is 1 to {MAX_TICKS:,} ticks, not {scenario.ticks:,}")
    if math.hypot(*scenario.initial.rate) >= MAX_RATE_RAD_S:
        raise KeyedError("initial.rate", f"must be below {MAX_RATE_RAD_S:g} rad/s")
    if scenario.link_timeout_s < 2 * scenario.period_s:
        raise KeyedError("link.timeout", "must be at least two ticks")
    if len(scenario.dispersions) > MAX_DISPERSIONS:
        raise KeyedError("dispersions", f"at most {MAX_DISPERSIONS:,} are allowed")
    _check_surroundings(scenario)
    if scenario.cmgs:
        scenario.cmgs.check()
    _check_actuators(scenario, varied)
    _check_counts(scenario)
    if scenario.wheels:
        _check_wheels(scenario, scenario.wheels)
    if scenario.thrusters:
        _check_thrusters(scenario, scenario.thrusters)
    if scenario.code and (
        scenario.is_open_loop or not (scenario.code.controller or scenario.code.detector)
    ):
        raise KeyedError(
            "code", "name a controller or a detector, for a craft with flight software"
        )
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
    if scenario.thrusters:
        yield "thrusters", scenario.thrusters
    yield "model.cmgs", scenario.model.cmgs
    yield "sensors.encoder", scenario.sensors.encoder
    yield "model.wheels", scenario.model.wheels
    yield "sensors.tachometer", scenario.sensors.tachometer
    for number, entry in enumerate(scenario.open_loop, 1):
        yield f"open_loop.{number}", entry


def _check_actuators(scenario: Scenario, varied: Collection[str] | None) -> None:
    """A setting for a kind of actuator that the craft lacks is refused, not ignored."""
    fitted = [kind for kind in _BELONGING if getattr(scenario, kind.lower())] or ["wheels"]
    if len(fitted) > 1:
        cause = f"a craft has {fitted[0]} or {fitted[1]}, not both"
        raise KeyedError(
            fitted[1].lower(),
            cause + "; [dumping] unloads wheels" * (fitted == ["wheels", "thrusters"]),
        )
    stated = {
        *(
            ("control.method", scenario.control.method),
            ("allocation.method", scenario.allocation.method),
        ),
        *(("diagnosis.methods", method) for method in scenario.diagnosis.methods or ()),
        *((key, None) for key in _stated_keys(scenario, only=varied)),
    }
    own = _BELONGING[fitted[0]]
    for kind, marks in _BELONGING.items():
        for key, choice in sorted(stated, key=lambda pair: pair[0]) if kind != fitted[0] else ():
            name = choice or key
            if name.startswith(marks) and not name.startswith(own):
                what = f"'{choice}' is" if choice else "is"
                raise KeyedError(key, f"{what} for {kind}, and this craft has {scenario.counts}")


def _stated_keys(
    section: Section, prefix: str = "", only: Collection[str] | None = None
) -> Iterator[str]:
    """Those that differ from their defaults. A list's entries are not numbered."""
    fields = type(section).model_fields
    for name in section.model_fields_set.intersection(only or fields) - {
        "faults",
        "dispersions",
        "guidance",
    }:
        value = getattr(section, name)
        for entry in value if name == "open_loop" else [value]:
            if isinstance(entry, Section):
                if fields[name].default is None:
                    yield prefix + name
                yield from _stated_keys(entry, f"{prefix}{name}.")
            elif entry != fields[name].default:
                yield prefix + name


def _check_thrusters(scenario: Scenario, thrusters: Thrusters) -> None:
    start_m = (
        -float(np.dot(scenario.initial.position, scenario.approach.direction))
        if scenario.approach
        else 1.0
    )
    period_s, count = scenario.period_s, thrusters.count
    for key, broken, cause in (
        ("body.mass", scenario.body.mass is None, "is required with thrusters"),
        ("thrusters", scenario.orbit is None, "needs an [orbit] table, for the target"),
        (
            "thrusters.minimum_pulse",
            max(each(thrusters.minimum_pulse, count)) > period_s,
            "is over one tick",
        ),
        (
            "thrusters.delay",
            max(each(thrusters.delay, count)) > MAX_THRUST_DELAY_TICKS * period_s,
            f"is over {MAX_THRUST_DELAY_TICKS} ticks",
        ),
        ("initial.position", start_m <= 0, "is not short of the target along approach.direction"),
        ("approach", scenario.approach and scenario.open_loop, "needs the flight software"),
    ):
        if broken:
            raise KeyedError(key, cause)
    for name in _AT_CAPTURE if scenario.approach is None else ():
        if getattr(scenario.requirements, name) is not None:
            raise KeyedError(f"requirements.{name}", "needs an [approach] table")


def _check_counts(scenario: Scenario) -> None:
    count = scenario.counts.actuators
    for prefix, section in _per_unit_sections(scenario):
        for name, value in section:
            if isinstance(value, list) and len(value) != count and name != "gimbal_inertia":
                cause = (
                    f"has {len(value)} values for {scenario.counts}; give one value, or one each"
                )
                raise KeyedError(f"{prefix}.{name}", cause)


def _check_wheels(scenario: Scenario, wheels: Wheels) -> None:
    believed = believed_wheels(scenario)
    bodies = {"body.inertia": (scenario.body.inertia, wheels)}
    if scenario.model.inertia or believed != wheels:
        bodies["model.inertia"] = believed_inertia(scenario), believed
    for key, (inertia, cluster) in bodies.items():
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
            (
                "at",
                step.mode != "hold" and step.at < free_s - 1e-9,
                f"the slew before it lasts until {free_s:g} s, and only a hold can cut it short",
            ),
        ):
            if broken:
                raise KeyedError(f"guidance.{number}.{name}", cause)
        free_s = step.at + (step.duration or 0.0)
