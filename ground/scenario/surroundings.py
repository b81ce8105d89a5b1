"""The orbit, the Sun and the air, as the fields of the plant's and the flight side's records."""

import math
from typing import Any

from fsw.maths.quaternions import Quaternion, multiply, to_body
from fsw.maths.vectors import Vec3
from ground.devices.sensors import landmarks
from ground.scenario.schema import Scenario

# Takes the orbit frame's x, y and z to +y, -z and -x, where the orbit starts.
_ORBIT_FRAME_AT_START = (0.5, -0.5, -0.5, 0.5)


def in_orbit_frame(scenario: Scenario, offset: Any, time_s: float) -> tuple[Quaternion, Vec3]:
    """The attitude, and the rate in its own axes, of a body fixed in the orbit's frame."""
    half_rad = 0.5 * scenario.orbit_rad_s * time_s
    frame = multiply((math.cos(half_rad), 0.0, 0.0, math.sin(half_rad)), _ORBIT_FRAME_AT_START)
    attitude = multiply(frame, tuple(offset))
    return attitude, to_body(attitude, (0.0, 0.0, scenario.orbit_rad_s))


def initial_state(scenario: Scenario) -> tuple[list[float], list[float]]:
    """Attitude and rate, relative to inertial space."""
    initial = scenario.initial
    if initial.frame == "inertial":
        return initial.attitude, initial.rate
    attitude, rate = in_orbit_frame(scenario, initial.attitude, 0.0)
    return list(attitude), [own + frame for own, frame in zip(initial.rate, rate, strict=True)]


def sky_fields(scenario: Scenario) -> dict[str, Any]:
    return {
        "orbit_rad_s": scenario.orbit_rad_s,
        "gravity_gradient": scenario.environment.gravity_gradient,
        "sun_inertial": scenario.environment.sun,
    }


def direction_fields(scenario: Scenario) -> dict[str, Any]:
    seen = landmarks(scenario.sensors.directions)
    return {"direction_count": 2 * len(seen), "landmarks": seen}


def pressures(scenario: Scenario) -> dict[str, dict[str, Any]]:
    drag, sunlight, found = scenario.environment.drag, scenario.environment.sunlight, {}
    if drag and scenario.orbit:
        speed_m_s = drag.airspeed or scenario.orbit_rad_s * scenario.orbit.radius
        found["drag"] = {
            "force_n": 0.5 * drag.density * speed_m_s**2 * drag.area * drag.coefficient,
            "centre_body_m": drag.centre_of_pressure,
            "variation": drag.variation,
            "variation_rad_s": math.tau / drag.period if drag.period else scenario.orbit_rad_s,
        }
    if sunlight:
        force_n = sunlight.pressure * sunlight.area * (1 + sunlight.reflectivity)
        found["sunlight"] = {"force_n": force_n, "centre_body_m": sunlight.centre_of_pressure}
    return found


def pressure_torques_nm(scenario: Scenario) -> dict[str, float]:
    """The most that each can be."""
    return {
        name: found["force_n"]
        * (1 + found.get("variation", 0))
        * math.hypot(*found["centre_body_m"])
        for name, found in pressures(scenario).items()
    }


def _pulse_fields(scenario: Scenario) -> dict[str, Any]:
    if not (pulse := scenario.environment.torque_pulse):
        return {}
    return {
        "pulse_torque_body_nm": pulse.torque,
        "pulse_start_s": pulse.at,
        "pulse_end_s": pulse.at + pulse.duration,
    }


def environment_fields(scenario: Scenario) -> dict[str, Any]:
    environment, pressing = scenario.environment, pressures(scenario)
    periodic_rad_s = math.tau / environment.period if environment.period else scenario.orbit_rad_s
    periodic, pulse = any(environment.periodic_torque), _pulse_fields(scenario)
    return {
        "torque_body_nm": environment.torque,
        "varies": periodic or environment.gravity_gradient or bool(pressing or pulse),
        "periodic_torque_body_nm": environment.periodic_torque,
        "periodic_rad_s": periodic_rad_s * periodic,
        "sky": sky_fields(scenario),
        **pressing,
        **pulse,
    }
