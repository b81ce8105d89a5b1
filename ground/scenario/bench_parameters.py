"""A scenario as the fields of `hil.bench.Bench`. Faults are injected separately."""

import math
from typing import Any

from fsw.core.records import DIRECTIONS
from ground.scenario.craft import noisy_gyro
from ground.scenario.modes import mode_fields
from ground.scenario.plan import approach_parameters, plan_parameters
from ground.scenario.schema import Scenario
from ground.scenario.surroundings import direction_fields, environment_fields, initial_state
from ground.scenario.values import each

_STEADY_WINDOW_S = 50.0


def _body(scenario: Scenario) -> dict[str, Any]:
    attitude, rate = initial_state(scenario)
    return {
        "inertia_kg_m2": scenario.body.inertia,
        "attitude": attitude,
        "rate_body_rad_s": rate,
        "environment": environment_fields(scenario),
    }


def _sensors(scenario: Scenario) -> dict[str, Any]:
    def clock(rate_hz: float | None) -> dict[str, Any]:
        return {"clock": {"ticks_per_sample": scenario.sample_period_s(rate_hz) * scenario.rate}}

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
    counts = scenario.devices.counts
    wheel_count, cmg_count = counts["tachometer"], counts["rotor"]
    tachometers = channels(scenario.sensors.tachometer, wheel_count + cmg_count)
    for real in scenario.real_wheels:
        tachometers[real.wheel - 1] = {"sigma": 0.0}  # it brings its own flaws
    lidar, encoders = scenario.sensors.lidar, channels(scenario.sensors.encoder, cmg_count)
    errors = {"sigma_rad": tracker.noise, "bias_rad": tracker.bias}
    return {
        "gyros": clock(gyro.rate) | {"channels": channels(gyro, 3, bias_step_sigma=walk, **wander)},
        "trackers": clock(tracker.rate) | errors | {"quantum_rad": tracker.quantisation},
        "directions": clock(scenario.sensors.attitude_rate)
        | {"channels": [{"sigma": directions.noise}] * DIRECTIONS if directions else []}
        | {"landmarks": direction_fields(scenario)["landmarks"]},
        "lidar": clock(lidar.rate) | {"channels": channels(lidar, 3)},
        "tachometers": clock(scenario.sensors.tachometer.rate)
        | {"channels": tachometers[:wheel_count]},
        "cmgs": {"encoders": encoders, "tachometers": tachometers[wheel_count:]},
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
            "capture": {
                "approach": approach_parameters(scenario),
                "corridor_slope": math.tan(scenario.approach.corridor)
                if scenario.approach
                else 0.0,
                "corridor_radius_m": scenario.requirements.lateral_offset or 0.0,
            },
        },
    }


def bench_parameters(scenario: Scenario) -> dict[str, Any]:
    modes, owns = mode_fields(scenario), _sensors(scenario)
    for kind in scenario.kinds:
        owns |= {name: owns.get(name, {}) | own for name, own in kind.bench(scenario).items()}
    steady_ticks = round(min(_STEADY_WINDOW_S, scenario.duration / 4) * scenario.rate)
    return {
        "devices": scenario.devices.names,
        "period_s": scenario.period_s,
        "last_tick": scenario.ticks,
        "seed": scenario.seed,
        "body": _body(scenario) | {"step_s": modes.pop("step_s")},
        "modes": modes,
        **owns,
        **_chase(scenario),
        "drive": {"timeout_ticks": math.floor(scenario.link_timeout_s * scenario.rate + 1e-6)},
        "score": {
            "plan": plan_parameters(scenario),
            "tolerance": math.sin(scenario.requirements.tolerance / 2) ** 2,
            "steady_from_tick": scenario.ticks - steady_ticks,
        },
    }
