"""Reaction wheels, each with its tachometer."""

from typing import Any

import numpy as np

from ground.devices.kind import Actuator, Figure, Plot
from ground.devices.wheel.checks import check_wheels, idle_keys
from ground.devices.wheel.design import DESIGNER
from ground.devices.wheel.keys import ModelWheels, Wheels, fitted_wheels
from ground.scenario.flight_sections import WHEEL_PAPER_METHODS
from ground.scenario.review import Scenario
from ground.scenario.units import RPM_PER_RAD_S
from hil.devices.wheel import Wheel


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


def _bench(scenario: Scenario) -> dict[str, Any]:
    wheels = fitted_wheels(scenario)
    details = wheels.min_torque, wheels.torque_step, wheels.stribeck_speed
    is_detailed = any(details) or wheels.torque_at_max_speed is not None
    truths = wheels.by_wheel("initial_speed"), wheels.by_wheel("torque_scale")
    units = [
        {name: value for name, value in sheet.items() if name in Wheel.__annotations__}
        | {"speed_rad_s": speed, "torque_scale": scale, "is_detailed": is_detailed}
        | _imbalance(sheet)
        for sheet, speed, scale in zip(wheels.units(scenario), *truths, strict=True)
    ]
    for real in scenario.real_wheels:
        units[real.wheel - 1] |= {"is_real": True, "torque_scale": 1.0}
    fields = {
        "units": units,
        "has_real": bool(scenario.real_wheels),
        "is_unbalanced": any("imbalance_sine_kg_m2" in unit for unit in units),
        "shakes_modes": bool(scenario.body.modes),
    }
    return {"wheels": fields}


_RPM = "rpm", RPM_PER_RAD_S
_SPEED = Plot("Wheel speed", "True, relative to the body.", "truth", "wheel{}_speed_rad_s", *_RPM)

KIND = Actuator(
    table="wheels",
    noun="wheels",
    unit_parts=("wheel", "tachometer"),
    sheet=Wheels,
    model=ModelWheels,
    told=("bias_speed",),
    marks=(
        *(*WHEEL_PAPER_METHODS, "pseudo-inverse", "wheel-", "body-sliding"),
        *("geometric", "observer-bank", "dumping", "sensors.directions", "sensors.tachometer"),
    ),
    sensors=("tachometer",),
    open_loop="wheel_torque",
    detectors=("wheel-monitor", "sensor-monitor"),
    allocator="pseudo-inverse",
    check=check_wheels,
    warnings=idle_keys,
    bench=_bench,
    design=DESIGNER,
    figures=[Figure("peak_wheel_speed_rad_s", "Peak wheel speed", *_RPM, decimals=0)],
    plots=[
        _SPEED,
        Plot("Wheel torque", "What each motor gave.", "bench", "wheel{}_torque_nm", "mN m", 1e3),
    ],
    fault=Plot("fault torque", "", "bench", "wheel{}_fault_nm", "N m"),
    strain=_SPEED._replace(caption="Of the fastest wheel."),
)
