"""The size of a part's fault, and what control is to make of the part, from a filter's estimate."""

import math

from fsw.core.health import Condition, Fault
from fsw.core.kernel import kernel
from fsw.fdir.supervisor import State, Supervised
from fsw.kalman.state import (
    BIAS,
    DRIFT,
    FRICTION,
    GAIN,
    OFFSET,
    SCALE,
    VISCOUS,
    Filter,
    Unit,
    filter_at,
    has_fault,
    unit_of,
    variance_of,
)
from fsw.kalman.workspace import Part, Workspace, part_of
from fsw.maths.vectors import clip

# Allocation is posed afresh when a gain, or a bias over the full output, has moved by this much.
_WORTH_REVIEW = 0.01

_LEAK, _FRICTION, _BIAS = Fault.LEAK.value, Fault.FRICTION.value, Fault.BIAS.value
_SCALE, _DRIFT, _NOISY = Fault.SCALE.value, Fault.DRIFT.value, Fault.NOISY.value
_VISCOUS = Fault.VISCOUS.value
_ISOLATED = State.ISOLATED.value


@kernel
def strength(work: Workspace, state: Filter, device: int, sigmas: float) -> float:
    """The share of its full output that an actuator can give, plus so many sigmas."""
    unit, part = unit_of(state, device), part_of(work, device)
    if has_fault(unit, _LEAK):
        return 0.0
    share, variance = (
        abs(1.0 + unit.values[part.strength_role]),
        variance_of(state, unit, part.strength_role),
    )
    if has_fault(unit, _FRICTION):
        share -= unit.values[FRICTION] / part.full_output
        variance += variance_of(state, unit, FRICTION) / part.full_output**2
    return float(share + sigmas * math.sqrt(variance))


@kernel
def _length(work: Workspace, unit: Unit, device: int, role: int) -> float:
    """Of a sensor's variable over its axes. With one axis it keeps its sign."""
    if part_of(work, device).sensor.sigma[1] == 0.0:
        return float(unit.values[role])
    return math.sqrt(
        unit.values[role] ** 2 + unit.values[role + 1] ** 2 + unit.values[role + 2] ** 2
    )


@kernel
def _largest_scale_error(unit: Unit, axes: int) -> float:
    """An axis that has read little says little, and its estimate is still near zero."""
    largest = 0.0
    for role in range(SCALE, SCALE + axes):
        largest = unit.values[role] if abs(unit.values[role]) > abs(largest) else largest
    return largest


@kernel
def kind_size(work: Workspace, state: Filter, device: int) -> float:
    """In the terms in which such a fault is injected."""
    unit, part = unit_of(state, device), part_of(work, device)
    fault = unit.newest_fault
    if device >= work.first_sensor:
        if fault == _NOISY:
            return float(part.sensor.sigma[0] * math.sqrt(unit.noise))
        if fault == _SCALE:
            return 1.0 + _largest_scale_error(unit, 3 if part.sensor.sigma[1] > 0.0 else 1)
        return _length(work, unit, device, DRIFT if fault == _DRIFT else OFFSET)
    if fault == _VISCOUS:
        return float(unit.values[VISCOUS])
    if fault in (_BIAS, _LEAK, _FRICTION):
        return float(unit.values[FRICTION if fault == _FRICTION else BIAS])
    return -float(unit.values[part.strength_role])


@kernel
def _believed(work: Workspace, unit: Unit, part: Part, role: int, is_faulty: bool) -> float:
    """Of a sound part, no more than its stated bound."""
    bound = math.sqrt(3.0) * part.sigmas[role] * work.is_followed
    return float(unit.values[role]) if is_faulty else clip(unit.values[role], -bound, bound)


@kernel
def set_estimates(
    work: Workspace, own: Supervised, condition: Condition, device: int, acts: bool
) -> bool:
    """Return whether allocation should look again."""
    part = part_of(work, device)
    condition.is_accommodated = acts and own.state >= _ISOLATED
    if condition.is_accommodated and not own.is_watched:
        condition.gain, condition.bias = 1.0 + own.verdict.gain_error, own.verdict.bias
    elif device >= work.first_sensor:
        condition.gain, condition.bias = 1.0, 0.0
        return False
    elif work.acting:
        unit = unit_of(filter_at(work.acting), device)
        is_faulty = unit.faults != 0 and own.is_watched
        condition.is_accommodated |= is_faulty
        gain = 1.0 + _believed(work, unit, part, GAIN, is_faulty)
        condition.gain = (
            gain if is_faulty or abs(gain - condition.gain) > _WORTH_REVIEW else condition.gain
        )
        condition.bias = _believed(work, unit, part, BIAS, is_faulty)
        condition.friction_nm = _believed(work, unit, part, FRICTION, is_faulty)
        condition.viscous_nm_s = _believed(work, unit, part, VISCOUS, is_faulty)
    else:
        condition.gain, condition.bias = 1.0, 0.0
    bias = abs(condition.bias) + condition.friction_nm * condition.is_accommodated
    if (
        abs(condition.gain - own.reviewed_gain) > _WORTH_REVIEW
        or abs(bias - own.reviewed_bias) > _WORTH_REVIEW * part.full_output
    ):
        own.reviewed_gain, own.reviewed_bias = condition.gain, bias
        return True
    return False
