"""What a faulty wheel can still give: a Kalman filter on its effectiveness, bias and drag."""

import math

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Record
from fsw.devices.model import WheelModel
from fsw.fdir.ledger import UNMODELLED, Ledger, entry_before
from fsw.maths.kalman import Filter, carry, forget, measure_first

AMOUNT, EFFECTIVENESS, BIAS, DRAG = range(4)
_PRIOR_SIGMA = 0.5
# Variance per second, of the effectiveness and of the bias over the rating, to follow a ramp.
_EFFECTIVENESS_WALK = 1e-4
_BIAS_WALK = 1e-6
# While the fault holds still the walks fade to this share, and the estimate sharpens.
_LEAST_AGILITY = 1e-5
_GATE_SQUARED = 5.0**2


class Effectiveness(Record):
    filter: Filter
    outliers: int
    lean: float  # running mean of the innovations, in sigmas
    agility: float
    first_speed_rad_s: float  # drag is counted from this speed; the rest of it is bias


@kernel
def _restart(
    wheel: WheelModel, ledger: Ledger, state: Effectiveness, noise_nms: float, sigma_nm: float
) -> None:
    estimator, speed_rad_s = state.filter, ledger.speed_rad_s
    forget(estimator, AMOUNT, entry_before(ledger, 0).gained_nms, noise_nms)
    forget(estimator, EFFECTIVENESS, estimator.estimate[EFFECTIVENESS], _PRIOR_SIGMA)
    forget(estimator, BIAS, fault_bias_nm(ledger, state), sigma_nm)
    # Drag can be no more than would make up the whole bias at this speed.
    usual_rad_s = 10.0 * wheel.typical_torque_nm * wheel.inverse_inertia
    forget(estimator, DRAG, 0.0, sigma_nm / (abs(speed_rad_s) + usual_rad_s))
    state.first_speed_rad_s, state.outliers, state.lean, state.agility = speed_rad_s, 0, 0.0, 1.0


@kernel
def fault_bias_nm(ledger: Ledger, state: Effectiveness) -> float:
    estimate = state.filter.estimate
    return float(estimate[BIAS] + estimate[DRAG] * (ledger.speed_rad_s - state.first_speed_rad_s))


@kernel
def start_effectiveness(
    wheel: WheelModel, ledger: Ledger, state: Effectiveness, noise_nms: float, steps: int
) -> None:
    """Start from the simplest account of the last few steps: a loss if that fits, else a bias."""
    out_of_line()
    now, then, estimate = (
        entry_before(ledger, 0),
        entry_before(ledger, steps),
        state.filter.estimate,
    )
    elapsed_s = now.time_s - then.time_s
    commanded, gained = now.commanded_nms - then.commanded_nms, now.gained_nms - then.gained_nms
    is_loss = abs(commanded) > noise_nms and -0.25 < gained / commanded < 1.0
    estimate[EFFECTIVENESS] = max(gained / commanded, 0.0) if is_loss else 1.0
    estimate[BIAS], estimate[DRAG] = 0.0 if is_loss else (gained - commanded) / elapsed_s, 0.0
    sigma_nm = 0.3 * (abs(gained - commanded) + noise_nms) / elapsed_s
    _restart(wheel, ledger, state, math.hypot(noise_nms, now.timing_doubt_nms), sigma_nm)


@kernel
def update_effectiveness(
    wheel: WheelModel, ledger: Ledger, state: Effectiveness, noise_nms: float
) -> None:
    now, then, estimator = entry_before(ledger, 0), entry_before(ledger, 1), state.filter
    elapsed_s, p = now.time_s - then.time_s, estimator.covariance
    travel_rad = (ledger.speed_rad_s - state.first_speed_rad_s) * elapsed_s
    weights = 1.0, now.commanded_nms - then.commanded_nms, elapsed_s, travel_rad
    # The steady part of the slack becomes part of the bias.
    steady_nms = UNMODELLED * wheel.typical_torque_nm * elapsed_s * (1.0 - state.agility)
    carry(estimator, AMOUNT, weights, (now.slack_nms - then.slack_nms - steady_nms) ** 2)
    p[EFFECTIVENESS, EFFECTIVENESS] += state.agility * _EFFECTIVENESS_WALK * elapsed_s
    p[BIAS, BIAS] += state.agility * _BIAS_WALK * wheel.typical_torque_nm**2 * elapsed_s

    innovation = now.gained_nms - estimator.estimate[AMOUNT]
    # Lag error scales with the torque the wheel really gives.
    doubt_nms = 0.5 * now.timing_doubt_nms * max(estimator.estimate[EFFECTIVENESS], 0.1)
    noise_variance = noise_nms**2 + doubt_nms**2
    variance = p[AMOUNT, AMOUNT] + noise_variance
    state.outliers = state.outliers + 1 if innovation**2 > _GATE_SQUARED * variance else 0
    if state.outliers == 0:
        measure_first(estimator, innovation, noise_variance)
        state.lean += 0.2 * (innovation / math.sqrt(variance) - state.lean)
        factor = 4.0 if abs(state.lean) > 1.3 else 0.93
        state.agility = min(max(factor * state.agility, _LEAST_AGILITY), 1.0)
    elif state.outliers > 1:
        # No spike, so the fault has changed. Take up the new momentum and learn the rest again.
        sigma_nm = min(0.25 * abs(innovation) / elapsed_s, wheel.typical_torque_nm)
        _restart(wheel, ledger, state, math.sqrt(noise_variance), sigma_nm)
