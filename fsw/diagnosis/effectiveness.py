"""What a faulty drive can still give: a Kalman filter on its effectiveness and its bias.

The amount that it follows is a wheel's momentum or a gimbal's angle.
"""

from fsw.diagnosis.ledger import Ledger, entry_before
from fsw.kernel import kernel
from fsw.maths.matrices import add_outer, row_of, set_diagonal
from fsw.maths.vectors import add_scaled, apply, dot, store, vector
from fsw.model import WheelModel
from fsw.records import Record, Stored3, Stored3x3

AMOUNT, EFFECTIVENESS, BIAS = range(3)
_PRIOR_SIGMA = 0.5
# Variance per second, of the effectiveness and of the bias over the rating, to follow a ramp.
_EFFECTIVENESS_WALK = 1e-4
_BIAS_WALK = 1e-6
_GATE_SQUARED = 5.0**2


class Effectiveness(Record):
    estimate: Stored3
    covariance: Stored3x3
    outliers: int


@kernel
def predict(state: Effectiveness, commanded: float, elapsed_s: float) -> None:
    p, transition = state.covariance, (1.0, commanded, elapsed_s)
    state.estimate[AMOUNT] = dot(transition, vector(state.estimate))
    shared = apply(p, transition)
    p[AMOUNT, AMOUNT] = dot(transition, shared)
    p[AMOUNT, EFFECTIVENESS] = p[EFFECTIVENESS, AMOUNT] = shared[EFFECTIVENESS]
    p[AMOUNT, BIAS] = p[BIAS, AMOUNT] = shared[BIAS]


@kernel
def correct(state: Effectiveness, innovation: float, noise_variance: float) -> None:
    p = state.covariance
    shared, weight = row_of(p, AMOUNT), 1.0 / (p[AMOUNT, AMOUNT] + noise_variance)
    store(state.estimate, add_scaled(vector(state.estimate), weight * innovation, shared))
    add_outer(p, -weight, shared)


@kernel
def start_effectiveness(ledger: Ledger, state: Effectiveness, noise_nms: float) -> None:
    """Start from the simplest account of the last two steps: a loss if that fits, else a bias."""
    now, then = entry_before(ledger, 0), entry_before(ledger, 2)
    elapsed_s = now.time_s - then.time_s
    commanded, gained = now.commanded_nms - then.commanded_nms, now.gained_nms - then.gained_nms
    is_loss = abs(commanded) > noise_nms and -0.25 < gained / commanded < 1.0
    effectiveness = max(gained / commanded, 0.0) if is_loss else 1.0
    bias_nm = 0.0 if is_loss else (gained - commanded) / elapsed_s
    store(state.estimate, (now.gained_nms, effectiveness, bias_nm))
    set_diagonal(state.covariance, 0.0)
    state.covariance[AMOUNT, AMOUNT] = noise_nms**2 + now.timing_doubt_nms**2
    state.covariance[EFFECTIVENESS, EFFECTIVENESS] = _PRIOR_SIGMA**2
    unexplained_nms = abs(gained - commanded) + noise_nms
    state.covariance[BIAS, BIAS] = (0.3 * unexplained_nms / elapsed_s) ** 2


@kernel
def update_effectiveness(
    wheel: WheelModel, ledger: Ledger, state: Effectiveness, noise_nms: float
) -> None:
    now, then = entry_before(ledger, 0), entry_before(ledger, 1)
    elapsed_s = now.time_s - then.time_s
    p = state.covariance
    predict(state, now.commanded_nms - then.commanded_nms, elapsed_s)
    p[AMOUNT, AMOUNT] += (now.slack_nms - then.slack_nms) ** 2
    p[EFFECTIVENESS, EFFECTIVENESS] += _EFFECTIVENESS_WALK * elapsed_s
    p[BIAS, BIAS] += _BIAS_WALK * wheel.typical_torque_nm**2 * elapsed_s

    innovation = now.gained_nms - state.estimate[AMOUNT]
    # Lag error scales with the torque the wheel really gives.
    doubt_nms = 0.5 * now.timing_doubt_nms * max(state.estimate[EFFECTIVENESS], 0.1)
    noise_variance = noise_nms**2 + doubt_nms**2
    outlier = innovation**2 > _GATE_SQUARED * (p[AMOUNT, AMOUNT] + noise_variance)
    state.outliers = state.outliers + 1 if outlier else 0
    if state.outliers == 1:
        return
    if outlier:
        # No spike, so the fault has changed. Take up the new momentum and learn the rest again.
        set_diagonal(p, 0.0)
        state.estimate[AMOUNT], state.outliers = now.gained_nms, 0
        p[AMOUNT, AMOUNT] = noise_variance
        p[EFFECTIVENESS, EFFECTIVENESS] = _PRIOR_SIGMA**2
        p[BIAS, BIAS] = min(0.25 * abs(innovation) / elapsed_s, wheel.typical_torque_nm) ** 2
        return
    correct(state, innovation, noise_variance)
