"""A controller and a detector of your own. `my-code.toml` names them."""

from fsw.plugin import View, kernel


@kernel
def axis_torque(view: View, axis: int) -> float:
    bandwidth_rad_s = view.parameters[0]
    wanted = -bandwidth_rad_s * (
        bandwidth_rad_s * view.error_rad[axis] + 1.8 * view.rate_error_rad_s[axis]
    )
    return view.inertia_kg_m2[axis, axis] * wanted


@kernel
def control(view: View) -> tuple[float, float, float]:
    return axis_torque(view, 0), axis_torque(view, 1), axis_torque(view, 2)


@kernel
def detect(view: View) -> int:
    """Name a wheel that gains under half the speed that it was driven for."""
    rotor_kg_m2, enough_rad_s = view.parameters[1], view.parameters[2]
    for wheel in range(view.actuator_count):
        memory = view.memory[2 * wheel : 2 * wheel + 2]  # the gain due, and the speed before it
        if memory[0] == 0.0:
            memory[1] = view.measured[wheel]
        memory[0] += view.commanded[wheel] * view.period_s / rotor_kg_m2
        if abs(memory[0]) > enough_rad_s:
            share, memory[0] = (view.measured[wheel] - memory[1]) / memory[0], 0.0
            if share < 0.5:
                return wheel + 1
    return 0
