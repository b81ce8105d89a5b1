"""A scenario as the fields of `hil.bench.Bench`. Faults are injected separately."""

import math
from typing import Any

from ground.scenario.cmgs import cmg_fields
from ground.scenario.craft import wheel_fields
from ground.scenario.plan import plan_parameters
from ground.scenario.schema import Scenario
from ground.scenario.values import each

_STEADY_WINDOW_S = 50.0


def _body(scenario: Scenario) -> dict[str, Any]:
    orbit, environment, wheels = scenario.orbit, scenario.environment, scenario.wheels
    orbit_rad_s = math.sqrt(orbit.mu / orbit.radius**3) if orbit else 0.0
    periodic_rad_s = math.tau / environment.period if environment.period else orbit_rad_s
    count, fitted = scenario.wheel_count, []
    if wheels:
        speeds, scales = each(wheels.initial_speed, count), each(wheels.torque_scale, count)
        for fields, speed, scale in zip(wheel_fields(wheels), speeds, scales, strict=True):
            fitted.append(fields | {"speed_rad_s": speed, "torque_scale": scale})
    for real in scenario.real_wheels:
        fitted[real.wheel - 1] |= {"is_real": True, "torque_scale": 1.0}
    return {
        "inertia_kg_m2": scenario.body.inertia,
        "attitude": scenario.initial.attitude,
        "rate_body_rad_s": scenario.initial.rate,
        "wheel_count": count,
        "has_real_wheels": bool(scenario.real_wheels),
        "wheels": fitted,
        "environment": {
            "torque_body_nm": environment.torque,
            "periodic_torque_body_nm": environment.periodic_torque,
            "periodic_rad_s": periodic_rad_s if any(environment.periodic_torque) else 0.0,
            "orbit_rad_s": orbit_rad_s,
            "gravity_gradient": environment.gravity_gradient,
        },
    }


def _sensors(scenario: Scenario) -> dict[str, Any]:
    def clock(rate_hz: float | None) -> dict[str, float]:
        return {"ticks_per_sample": scenario.sample_period_s(rate_hz) * scenario.rate}

    def channels(sensor: Any, count: int, **more: float) -> list[dict[str, Any]]:
        flaws = sensor.noise, getattr(sensor, "bias", 0.0), sensor.quantisation
        columns = (each(value, count)[:count] for value in flaws)
        return [
            {"sigma": sigma, "bias": bias, "quantum": quantum, **more}
            for sigma, bias, quantum in zip(*columns, strict=True)
        ]

    gyro, tracker = scenario.sensors.gyro, scenario.sensors.tracker
    walk = gyro.bias_walk * math.sqrt(scenario.sample_period_s(gyro.rate) / 3600)
    tachometers = channels(scenario.sensors.tachometer, scenario.wheel_count)
    for real in scenario.real_wheels:
        tachometers[real.wheel - 1] = {"sigma": 0.0}  # it brings its own flaws
    return {
        "gyro_clock": clock(gyro.rate),
        "tracker_clock": clock(tracker.rate),
        "tachometer_clock": clock(scenario.sensors.tachometer.rate),
        "gyros": channels(gyro, 3, bias_step_sigma=walk),
        "tachometers": tachometers,
        "encoders": channels(scenario.sensors.encoder, scenario.counts.cmgs),
        "rotor_tachometers": channels(scenario.sensors.tachometer, scenario.counts.cmgs),
        "tracker": {
            "sigma_rad": tracker.noise,
            "bias_rad": tracker.bias,
            "quantum_rad": tracker.quantisation,
        },
    }


def bench_parameters(scenario: Scenario) -> dict[str, Any]:
    cmgs = cmg_fields(scenario.cmgs) if scenario.cmgs else []
    steady_ticks = round(min(_STEADY_WINDOW_S, scenario.duration / 4) * scenario.rate)
    return {
        "period_s": scenario.period_s,
        "last_tick": scenario.ticks,
        "seed": scenario.seed,
        "body": _body(scenario),
        "cmgs": {"count": len(cmgs), "units": cmgs},
        "sensors": _sensors(scenario),
        "drive": {"timeout_ticks": math.floor(scenario.link_timeout_s * scenario.rate + 1e-6)},
        "score": {
            "plan": plan_parameters(scenario),
            "tolerance": math.sin(scenario.requirements.tolerance / 2) ** 2,
            "steady_from_tick": scenario.ticks - steady_ticks,
        },
    }
