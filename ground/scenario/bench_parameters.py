"""A scenario as the fields of `hil.bench.Bench`. Faults are injected separately."""

import math
from typing import Any

import numpy as np

from fsw.core.records import DIRECTIONS
from ground.scenario.cmgs import cmg_fields
from ground.scenario.craft import noisy_gyro, wheel_fields
from ground.scenario.modes import mode_fields
from ground.scenario.plan import approach_parameters, plan_parameters
from ground.scenario.schema import Scenario
from ground.scenario.surroundings import direction_fields, environment_fields, initial_state
from ground.scenario.thrusters import thruster_fields
from ground.scenario.values import each
from hil.devices.wheel import Wheel

_STEADY_WINDOW_S = 50.0


def _imbalance(sheet: dict[str, Any]) -> dict[str, Any]:
    """At zero angle both kinds lie towards the body axis that is most nearly square to the spin."""
    static, dynamic = sheet["static_imbalance_kg_m"], sheet["dynamic_imbalance_kg_m2"]
    if not (static or dynamic):
        return {}
    axis, arm = np.array(sheet["axis_body"]), static * np.array(sheet["position_body_m"])
    ahead = np.cross(axis, np.eye(3)[abs(axis).argmin()])
    ahead /= np.linalg.norm(ahead)
    heavy = np.cross(ahead, axis)
    return {
        "imbalance_cosine_kg_m2": (dynamic * heavy + np.cross(arm, ahead)).tolist(),
        "imbalance_sine_kg_m2": (dynamic * ahead - np.cross(arm, heavy)).tolist(),
    }


def _wheels(scenario: Scenario) -> dict[str, Any]:
    if (wheels := scenario.wheels) is None:
        return {}
    details = wheels.min_torque, wheels.torque_step, wheels.stribeck_speed
    is_detailed = any(details) or wheels.torque_at_max_speed is not None
    truths = wheels.by_wheel("initial_speed"), wheels.by_wheel("torque_scale")
    units = [
        {name: value for name, value in sheet.items() if name in Wheel.__annotations__}
        | {"speed_rad_s": speed, "torque_scale": scale, "is_detailed": is_detailed}
        | _imbalance(sheet)
        for sheet, speed, scale in zip(wheel_fields(wheels), *truths, strict=True)
    ]
    for real in scenario.real_wheels:
        units[real.wheel - 1] |= {"is_real": True, "torque_scale": 1.0}
    return {
        "count": len(units),
        "units": units,
        "has_real": bool(scenario.real_wheels),
        "is_unbalanced": any("imbalance_sine_kg_m2" in unit for unit in units),
        "shakes_modes": bool(scenario.body.modes),
    }


def _body(scenario: Scenario) -> dict[str, Any]:
    attitude, rate = initial_state(scenario)
    return {
        "inertia_kg_m2": scenario.body.inertia,
        "attitude": attitude,
        "rate_body_rad_s": rate,
        "environment": environment_fields(scenario),
    }


def _sensors(scenario: Scenario) -> dict[str, Any]:
    def clock(rate_hz: float | None) -> dict[str, float]:
        return {"ticks_per_sample": scenario.sample_period_s(rate_hz) * scenario.rate}

    def channels(sensor: Any, count: int, **more: float) -> list[dict[str, Any]]:
        flaws = sensor.noise, getattr(sensor, "bias", 0.0), getattr(sensor, "quantisation", 0.0)
        columns = (each(value, count)[:count] for value in flaws)
        return [
            {"sigma": sigma, "bias": bias, "quantum": quantum, **more}
            for sigma, bias, quantum in zip(*columns, strict=True)
        ]

    gyro, tracker, directions = (
        noisy_gyro(scenario),
        scenario.sensors.tracker,
        scenario.sensors.directions,
    )
    kept = math.exp(-scenario.sample_period_s(gyro.rate) / gyro.correlation_time)
    wander = {"wander_sigma": gyro.bias_instability, "wander_kept": kept}
    walk = gyro.bias_walk * math.sqrt(scenario.sample_period_s(gyro.rate) / 3600)
    cmg_count = scenario.cmgs.count if scenario.cmgs else 0
    tachometers = channels(scenario.sensors.tachometer, scenario.wheel_count + cmg_count)
    for real in scenario.real_wheels:
        tachometers[real.wheel - 1] = {"sigma": 0.0}  # it brings its own flaws
    return {
        "gyro_clock": clock(gyro.rate),
        "attitude_clock": clock(scenario.sensors.attitude_rate),
        "tachometer_clock": clock(scenario.sensors.tachometer.rate),
        "gyros": channels(gyro, 3, bias_step_sigma=walk, **wander),
        "directions": [{"sigma": directions.noise}] * DIRECTIONS if directions else [],
        **direction_fields(scenario),
        "lidar_clock": clock(scenario.sensors.lidar.rate),
        "lidar": channels(scenario.sensors.lidar, 3),
        "tachometers": tachometers[: scenario.wheel_count],
        "encoders": channels(scenario.sensors.encoder, cmg_count),
        "rotor_tachometers": tachometers[scenario.wheel_count :],
        "tracker": {
            "sigma_rad": tracker.noise,
            "bias_rad": tracker.bias,
            "quantum_rad": tracker.quantisation,
        },
    }


def _chase(scenario: Scenario) -> dict[str, Any]:
    body, initial = scenario.body, scenario.initial
    if not (scenario.translates and scenario.orbit):
        return {}
    return {
        "chaser": {
            "mass_kg": body.mass,
            "radius_m": scenario.orbit.radius,
            "position_m": initial.position,
            "velocity_m_s": initial.velocity,
        },
        "capture": {
            "approach": approach_parameters(scenario),
            "corridor_slope": math.tan(scenario.approach.corridor) if scenario.approach else 0.0,
            "corridor_radius_m": scenario.requirements.lateral_offset or 0.0,
        },
    }


def bench_parameters(scenario: Scenario) -> dict[str, Any]:
    cmgs = cmg_fields(scenario.cmgs) if scenario.cmgs else []
    thrusters, centre_m, dumping = (
        scenario.thrusters,
        scenario.body.centre_of_mass,
        scenario.dumping,
    )
    jets = thruster_fields(thrusters, centre_m, scenario.period_s) if thrusters else []
    steady_ticks = round(min(_STEADY_WINDOW_S, scenario.duration / 4) * scenario.rate)
    return {
        "devices": scenario.devices.names,
        "period_s": scenario.period_s,
        "last_tick": scenario.ticks,
        "seed": scenario.seed,
        "body": _body(scenario),
        "modes": mode_fields(scenario),
        "wheels": _wheels(scenario),
        "cmgs": {"count": len(cmgs), "units": cmgs},
        "thrusters": {"count": len(jets), "units": jets},
        "dumper": {"max_torque_nm": dumping.max_torque, "torque_scale": dumping.torque_scale}
        if dumping
        else {},
        **_chase(scenario),
        "sensors": _sensors(scenario),
        "drive": {"timeout_ticks": math.floor(scenario.link_timeout_s * scenario.rate + 1e-6)},
        "score": {
            "plan": plan_parameters(scenario),
            "tolerance": math.sin(scenario.requirements.tolerance / 2) ** 2,
            "steady_from_tick": scenario.ticks - steady_ticks,
        },
    }
