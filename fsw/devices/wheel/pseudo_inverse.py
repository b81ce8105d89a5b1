"""Ruggiero's allocation: a fixed pseudo-inverse, clipped wheel by wheel."""

from typing import Annotated

from fsw.allocation.levels import Allocation
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.records import MAX_WHEELS, Floats, Record
from fsw.core.signals import Demand
from fsw.devices.model import Model
from fsw.devices.wheel.tracking import WheelTracks
from fsw.maths.matrices import row_of
from fsw.maths.vectors import add_scaled, clip, dot, store, subtract, vector


class PseudoInverse(Record, section=""):
    pseudo_inverse: Annotated[Floats, (MAX_WHEELS, 3)]


@kernel
def allocate_by_inverse(
    model: Model,
    settings: PseudoInverse,
    tracks: WheelTracks,
    demand: Demand,
    allocation: Allocation,
    frame: ActuatorFrame,
) -> None:
    """The correction is added after the rest is clipped. Dumpers are asked only to unload."""
    correction, unloading = vector(demand.correction_body_nm), vector(demand.unloading_body_nm)
    left = subtract(vector(demand.torque_body_nm), unloading)
    plain = subtract(left, correction)
    for index in range(model.wheel_count):
        row, limit = row_of(settings.pseudo_inverse, index), model.wheels[index].max_torque_nm
        command = clip(clip(-dot(row, plain), -limit, limit) - dot(row, correction), -limit, limit)
        frame.devices[tracks.first_wheel + index].value = command
        left = add_scaled(left, command, vector(model.wheels[index].axis_body))
    for index in range(model.wheel_count, frame.commanded):
        column = allocation.columns[index]
        column.amount = dot(vector(column.inverse_row), unloading)
    store(allocation.unallocated_body_nm, left)
