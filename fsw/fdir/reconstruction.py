"""Two sharper estimates of a fault's torque than the bank's own: super-twisting, and a loss fit."""

import math
from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import MAX_WHEELS, Floats, PerWheel, Record, Stored3
from fsw.devices.model import Model
from fsw.maths.vectors import Vec3

_FIT_BANDWIDTH_RAD_S = 3.0


class LossFit(Record):
    """Least squares for the share of its command that a wheel has lost since the fault's onset."""

    command_nm: float  # low-passed, as is the next
    missing_nm: float
    product: float
    square: float
    loss: float
    fault_nm: float


class Reconstruction(Record):
    # From the bank, for the last interval.
    expected_rad_s: Stored3
    missing_nms: PerWheel
    # Super-twisting, on each body axis.
    rate_rad_s: Stored3
    unexplained_rad_s2: Stored3
    has_onset: bool
    wheels: Annotated[list[LossFit], MAX_WHEELS]


@kernel
def find_onset(model: Model, state: Reconstruction) -> None:
    """The first alarm marks the onset. What came before it would dilute the fit."""
    for index in range(0 if state.has_onset else model.wheel_count):
        fit = state.wheels[index]
        fit.command_nm = fit.missing_nm = 0.0
    state.has_onset = True


@kernel
def reconstruct(
    model: Model,
    gains: Floats,
    state: Reconstruction,
    commanded_nms: Floats,
    gyro_rad_s: Vec3,
    elapsed_s: float,
    started: bool,
) -> None:
    for axis in range(3):
        predicted = state.rate_rad_s[axis] + state.expected_rad_s[axis]
        predicted += elapsed_s * state.unexplained_rad_s2[axis]
        error = gyro_rad_s[axis] - predicted if started else 0.0
        pull = min(elapsed_s * gains[0] * math.sqrt(abs(error)), abs(error))
        state.rate_rad_s[axis] = gyro_rad_s[axis] - error + math.copysign(pull, error)
        state.unexplained_rad_s2[axis] += elapsed_s * gains[1] * ((error > 0.0) - (error < 0.0))
    weight = min(_FIT_BANDWIDTH_RAD_S * elapsed_s, 1.0)
    for index in range(model.wheel_count if state.has_onset else 0):
        fit, command_nm = state.wheels[index], commanded_nms[index] / elapsed_s
        fit.command_nm += weight * (command_nm - fit.command_nm)
        fit.missing_nm += weight * (state.missing_nms[index] / elapsed_s - fit.missing_nm)
        fit.product += fit.command_nm * fit.missing_nm
        fit.square += fit.command_nm**2
        fit.loss = min(max(fit.product / (fit.square + 1e-300), 0.0), 1.0)
        fit.fault_nm = -fit.loss * command_nm
