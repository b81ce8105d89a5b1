"""What a user's own controller or detector is written against. This module is public.

A controller takes a `View` and returns the body torque in N m. A detector takes one and returns the
number, from 1, of an actuator to take out, or 0. Both are marked `@kernel`.
"""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import (
    MAX_CMGS,
    MAX_THRUSTERS,
    MAX_WHEELS,
    Floats,
    Record,
    Stored3,
    Stored3x3,
    Stored4,
)

__all__ = ["View", "kernel"]

MAX_PARAMETERS, MEMORY = 32, 256
_ACTUATORS = MAX_WHEELS + MAX_CMGS + MAX_THRUSTERS


class View(Record):
    """In SI units and body axes. Actuators count from 0: wheels, then gimbals, then thrusters."""

    time_s: float
    period_s: float
    attitude: Stored4
    rate_rad_s: Stored3
    gyro_rad_s: Stored3
    error_rad: Stored3  # the rotation from the reference to the attitude
    rate_error_rad_s: Stored3
    momentum_nms: Stored3  # of the body and its rotors
    inertia_kg_m2: Stored3x3
    actuator_count: int
    # What a healthy one gave over the last tick: torque, gimbal rate or duty.
    commanded: Annotated[Floats, _ACTUATORS]
    # The newest wheel speed or gimbal angle.
    measured: Annotated[Floats, _ACTUATORS]
    parameters: Annotated[Floats, MAX_PARAMETERS]  # `code.parameters` of the scenario
    memory: Annotated[Floats, MEMORY]  # yours: zero at the start, and kept from tick to tick
