"""The one place where a scenario becomes a belief.

A data sheet is believed unless `[model]` says otherwise. An error bound that `[model]` leaves out
is taken from the size of the true value, as a team would take it from a data sheet.
"""

import hashlib
import math
from typing import Any

from fsw.core.records import DIRECTIONS
from ground.design.belief import Belief, ErrorBounds, Fields, GyroDrift
from ground.devices.gyro import believed_gyro
from ground.devices.registry import ACTUATORS
from ground.devices.sensors import believed_sensor
from ground.devices.tachometer import believed_tachometer
from ground.devices.tracker import believed_trackers, fitted_trackers
from ground.scenario import craft
from ground.scenario.modes import flexible_share
from ground.scenario.plan import (
    POSITION_DAMPING,
    approach_parameters,
    plan_parameters,
    position_bandwidth,
)
from ground.scenario.schema import Scenario
from ground.scenario.surroundings import direction_fields, pressure_torques_nm, sky_fields
from ground.scenario.values import each

# Modes are seldom known to better than this before flight.
_MODE_MARGIN = 1.25
# What a table that is older than a key was designed for.
UNSTATED_KEYS: dict[str, Fields] = {
    "allocation": {"unload_above": None},
    "model": {"lowest_mode": None, "flexible_share": 0.0, "gyro_scale_error": 0.0},
    "sensors": {
        "gyro": dict.fromkeys(("axes", "bandwidth", "range")) | {"latency": 0.0},
        "tracker": {"latency": 0.0, "time_tagged": True, "max_rate": None, "boresight": None},
        "trackers": [],
        "tachometer": {"edges_per_turn": None, "gate": None},
    },
    "wheels": dict.fromkeys(("torque_at_max_speed", "positions", "bias_speed"))
    | dict.fromkeys(("min_torque", "torque_step", "stribeck_speed"), 0.0)
    | dict.fromkeys(("static_imbalance", "dynamic_imbalance"), 0.0),
}


def _flexibility(scenario: Scenario) -> tuple[float | None, float]:
    """The lowest mode's frequency, and the modes' share of the inertia."""
    model, modes, share = scenario.model, scenario.body.modes, scenario.model.flexible_share
    if share is None:
        share = flexible_share(scenario)
        share = min(_MODE_MARGIN * share, (1 + share) / 2)
    lowest_hz = min(mode.frequency for mode in modes) / _MODE_MARGIN if modes and share else None
    return model.lowest_mode or lowest_hz, share


def _bounds(scenario: Scenario) -> ErrorBounds:
    model, sensors, environment = scenario.model, scenario.sensors, scenario.environment
    instability_rad_s = craft.believed_sensors(scenario).gyro.bias_instability
    pressures_nm = {} if model.disturbance else pressure_torques_nm(scenario)
    other_nm = math.hypot(*environment.torque) + math.hypot(*environment.periodic_torque)
    # Nothing says how much of a stated disturbance is drag, so all of it may be something else.
    other_nm = model.disturbance or other_nm + pressures_nm.get("sunlight", 0.0)
    if model.other_torque is not None:
        other_nm = model.other_torque
    alignment_rad, tachometer_rad_s = model.alignment_error, model.tachometer_bias
    if alignment_rad is None:
        alignment_rad = max(1e-3, *(math.hypot(*own.bias) for own in fitted_trackers(sensors)))
    if tachometer_rad_s is None:
        tachometer_rad_s = max(map(abs, each(sensors.tachometer.bias, 1)))
    return ErrorBounds(
        inertia=model.inertia_error,
        mass=model.mass_error,
        torque=model.torque_error,
        lag=model.lag_error,
        friction=model.friction_error,
        centre_of_mass_m=model.centre_of_mass_error,
        gyro_bias_rad_s=model.gyro_bias
        or max(1e-3, instability_rad_s, *map(abs, sensors.gyro.bias)),
        gyro_scale=model.gyro_scale_error,
        alignment_rad=alignment_rad,
        tachometer_bias_rad_s=tachometer_rad_s,
        disturbance_nm=model.disturbance,
        pressure_torque_nm=sum(pressures_nm.values()),
        other_torque_nm=other_nm if "geometric" in scenario.diagnosis_methods else 0.0,
    )


def _code(scenario: Scenario) -> Fields:
    code = scenario.code
    if code is None:
        return {}
    digest = hashlib.sha256(repr((code.source, code.controller, code.detector)).encode())
    return {"code": int(digest.hexdigest()[:12], 16), "user_parameters": code.parameters}


def believe(scenario: Scenario) -> Belief:
    sensors, sheets = craft.believed_sensors(scenario), craft.believed_actuators(scenario)
    inertia, devices = craft.believed_inertia(scenario, sheets.values()), scenario.devices
    gyro, (lowest_mode_hz, share) = sensors.gyro, _flexibility(scenario)
    return Belief(
        name=scenario.name,
        rate_hz=scenario.rate,
        devices=devices.names,
        inertia_kg_m2=inertia,
        free_inertia_kg_m2=craft.free_inertia(inertia, sheets.values()).tolist(),
        lowest_mode_hz=lowest_mode_hz,
        flexible_share=share,
        mass_kg=_mass_kg(scenario) or 0.0,
        centre_of_pressure_m=craft.believed_centre(scenario),
        actuators={kind.table: sheet.units(scenario) for kind, sheet in sheets.items()},
        reply_timeouts_s={real.wheel - 1: real.timeout for real in scenario.real_wheels},
        **believed_gyro(scenario, gyro),
        gyro_drift=GyroDrift(gyro.bias_walk, gyro.bias_instability, gyro.correlation_time),
        **believed_trackers(scenario, fitted_trackers(sensors)),
        directions=believed_sensor(scenario, sensors.directions, DIRECTIONS)
        if sensors.directions
        else None,
        tachometer=believed_tachometer(scenario, sensors.tachometer),
        encoder=believed_sensor(scenario, sensors.encoder, devices.counts["gimbal"]),
        lidar=believed_sensor(scenario, sensors.lidar, 3),
        bounds=_bounds(scenario),
        sky=sky_fields(scenario),
        landmarks=direction_fields(scenario),
        plan=plan_parameters(scenario),
        approach=_approach(scenario),
        unload_above_nms=scenario.allocation.unload_above,
        code=_code(scenario),
        navigation=scenario.navigation,
        control=scenario.control,
        diagnosis=scenario.diagnosis,
        executive=scenario.executive,
        diagnosis_methods=frozenset(scenario.diagnosis_methods),
        allocation_method=scenario.allocation_method,
        position_bandwidth_rad_s=position_bandwidth(scenario),
        position_damping=POSITION_DAMPING,
        link_timeout_s=scenario.link_timeout_s,
    )


def _mass_kg(scenario: Scenario) -> float | None:
    return (scenario.model.mass or scenario.body.mass) if scenario.translates else None


def _approach(scenario: Scenario) -> Fields:
    return approach_parameters(scenario) if scenario.translates else {}


def believed_keys(scenario: Scenario) -> dict[str, Any]:
    """The belief under the scenario's own names, so that a table can say which key differs."""
    sections = {"rate", "navigation", "control", "diagnosis", "allocation", "executive", "model"}
    sheets = {"inertia", "sensors", *(kind.table for kind in ACTUATORS)}
    keys, bounds = (
        scenario.model_dump(include=sections, exclude={"model": sheets}),
        _bounds(scenario),
    )
    keys["model"] |= {
        "tachometer_bias": bounds.tachometer_bias_rad_s,
        "gyro_bias": bounds.gyro_bias_rad_s,
        "alignment_error": bounds.alignment_rad,
        "pressure_torque": bounds.pressure_torque_nm,
        "other_torque": bounds.other_torque_nm,
        **dict(zip(("lowest_mode", "flexible_share"), _flexibility(scenario), strict=True)),
        "mass": _mass_kg(scenario),
        "centre_of_mass": scenario.model.centre_of_mass or scenario.body.centre_of_mass,
        "centre_of_pressure": craft.believed_centre(scenario),
    }
    believed = craft.believed_actuators(scenario)
    for kind in ACTUATORS:
        names = {*(kind.model.model_fields if kind.model else ()), *kind.told} - {"max_momentum"}
        keys[kind.table] = believed[kind].model_dump(include=names) if kind in believed else None
    unseen: Any = {name: {"bias"} for name in ("tracker", "tachometer", "lidar")}
    unseen |= {"gyro": {"bias", "scale_error", "misalignment"}, "trackers": {"__all__": {"bias"}}}
    return keys | {
        "body": {"inertia": craft.believed_inertia(scenario, believed.values())},
        "sensors": craft.believed_sensors(scenario).model_dump(exclude=unseen),
        "approach": _approach(scenario) or None,
        "code": scenario.code and scenario.code.model_dump(exclude={"file"}),
        "sky": sky_fields(scenario),
        "guidance": plan_parameters(scenario)["segments"],
        "link": {"timeout": scenario.link.timeout},
    }
