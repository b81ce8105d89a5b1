"""A user's controller and detector. Between them they read every field of `View`."""

import math

from fsw.plugin import View, kernel


@kernel
def is_sound(view: View) -> bool:
    """Whether the fields mean what the manual says, on the craft of `wheels.toml`."""
    q = view.attitude
    sound = abs(q[0] ** 2 + q[1] ** 2 + q[2] ** 2 + q[3] ** 2 - 1.0) < 1e-6
    sound = sound and view.actuator_count == 4 and abs(view.period_s - 0.02) < 1e-9
    sound = sound and len(view.parameters) >= 32 and view.parameters[31] == 0.0
    sound = sound and len(view.memory) >= 256 and view.time_s >= view.memory[255]
    view.memory[255] = view.time_s
    for axis in range(3):
        sound = sound and abs(view.gyro_rad_s[axis] - view.rate_rad_s[axis]) < 0.01
        # It starts at rest, so the body's and the rotors' momenta all but cancel.
        sound = sound and abs(view.momentum_nms[axis]) < 0.3
    return sound


@kernel
def axis_torque(view: View, axis: int) -> float:
    bandwidth = view.parameters[0]
    wanted = bandwidth * view.error_rad[axis] + 1.8 * view.rate_error_rad_s[axis]
    return -view.inertia_kg_m2[axis, axis] * bandwidth * wanted


@kernel
def control(view: View) -> tuple[float, float, float]:
    if not is_sound(view):
        return math.nan, math.nan, math.nan
    return axis_torque(view, 0), axis_torque(view, 1), axis_torque(view, 2)


@kernel
def detect(view: View) -> int:
    """Name a wheel that gains under half the speed that it was driven for."""
    for wheel in range(view.actuator_count):
        due, before = wheel, 8 + wheel
        if view.memory[due] == 0.0:
            view.memory[before] = view.measured[wheel]
        view.memory[due] += view.commanded[wheel] * view.period_s / view.parameters[1]
        if abs(view.memory[due]) > view.parameters[2]:
            share = (view.measured[wheel] - view.memory[before]) / view.memory[due]
            view.memory[due] = 0.0
            if share < 0.5:
                return wheel + 1
    return 0
