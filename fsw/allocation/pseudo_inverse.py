"""Ruggiero's allocation: a fixed pseudo-inverse, clipped wheel by wheel."""

from fsw.allocation.authority import Authority
from fsw.core.kernel import kernel
from fsw.core.records import Floats
from fsw.devices.model import Model
from fsw.maths.vectors import ZERO, Vec3, add, add_scaled, clip, dot, vector


@kernel
def allocate_by_inverse(
    model: Model,
    authority: Authority,
    demand_body_nm: Vec3,
    correction_body_nm: Vec3,
    commands_nm: Floats,
) -> Vec3:
    """Return the torque left unallocated. The correction is added after the demand is clipped."""
    unallocated = add(demand_body_nm, correction_body_nm)
    is_corrected = correction_body_nm != ZERO
    for index in range(model.wheel_count):
        row, limit = vector(authority.shares[index].inverse_row), model.wheels[index].max_torque_nm
        command = clip(-dot(row, demand_body_nm), -limit, limit)
        if is_corrected:
            command = clip(command - dot(row, correction_body_nm), -limit, limit)
        commands_nm[index] = command
        unallocated = add_scaled(unallocated, command, vector(model.wheels[index].axis_body))
    return unallocated
