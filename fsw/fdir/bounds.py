"""Estimates that a hypothesis does not allow.

A Gaussian filter can learn any value if it comes slowly enough: a sound wheel with half its torque,
or a leak that sucks. The stated bounds are hard ones, so a filter pays for being outside them.
"""

import math

from fsw.core.health import Fault
from fsw.core.kernel import kernel
from fsw.kalman.fusion import GATE_SIGMAS
from fsw.kalman.hypotheses import SHARES
from fsw.kalman.state import (
    BIAS,
    FRICTION,
    GAIN,
    OFFSET,
    SCALE,
    Filter,
    Unit,
    has_fault,
    unit_of,
    variance_of,
)
from fsw.kalman.workspace import Workspace, part_of

# A sound actuator's gain and friction are within this many times their stated bounds, plus what
# a slight fault would add.
_MARGIN = 2.0
_LEAST_SHARE = min(SHARES)

_SCALE = Fault.SCALE.value
_LEAK, _LOSS, _FRICTION = Fault.LEAK.value, Fault.LOSS.value, Fault.FRICTION.value


@kernel
def _is_surely_over(state: Filter, unit: Unit, role: int, excess: float) -> bool:
    return excess > 0.0 and excess * excess > 9.0 * variance_of(state, unit, role)


@kernel
def is_out_of_bounds(work: Workspace, state: Filter, device: int) -> bool:
    """For an actuator."""
    unit, part, is_out = unit_of(state, device), part_of(work, device), False
    for role, full, fault, sign in (
        (GAIN, 1.0, _LOSS, 1.0),
        (FRICTION, part.full_output, _FRICTION, -1.0),
    ):
        if unit.faults == 0 or has_fault(unit, fault):
            excess = sign * unit.values[role] if unit.faults else abs(unit.values[role])
            excess -= _MARGIN * math.sqrt(3.0) * part.sigmas[role] + _LEAST_SHARE * full
            is_out |= _is_surely_over(state, unit, role, excess)
    is_out |= has_fault(unit, _LEAK) and _is_surely_over(state, unit, BIAS, -unit.values[BIAS])
    return is_out and part.full_output > 0.0


@kernel
def blame_sharers(work: Workspace, state: Filter) -> None:
    """Of sensors that may share a fault, those whose offset or scale now stands out."""
    for device in range(work.first_sensor, work.device_count):
        unit = unit_of(state, device)
        if unit.may_share and unit.faults == 0:
            # The two may be sure only together, while the reading stays the same.
            is_sure = (
                unit.effect / (GATE_SIGMAS * part_of(work, device).sensor.sigma[0])
            ) ** 2 > 4.0
            for role in (OFFSET, SCALE):
                is_sure |= unit.values[role] ** 2 > GATE_SIGMAS**2 * variance_of(state, unit, role)
            if is_sure:
                unit.faults, unit.newest_fault, unit.changes = 1 << _SCALE, _SCALE, 1
