"""Ruggiero's allocation: a fixed pseudo-inverse, clipped wheel by wheel."""

from fsw.allocation.authority import Authority
from fsw.kernel import kernel
from fsw.maths.vectors import Vec3, add, add_scaled, clip, dot, vector
from fsw.model import Model
from fsw.records import Floats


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
    for index in range(model.wheel_count):
        row, limit = vector(authority.shares[index].inverse_row), model.wheels[index].max_torque_nm
        command = clip(-dot(row, demand_body_nm), -limit, limit) - dot(row, correction_body_nm)
        command = commands_nm[index] = clip(command, -limit, limit)
        unallocated = add_scaled(unallocated, command, vector(model.wheels[index].axis_body))
    return unallocated
