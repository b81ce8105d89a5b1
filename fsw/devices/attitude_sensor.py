"""What trackers and direction sensors share: late readings, and taking hold of a lost attitude."""

from fsw.core.health import Fault
from fsw.core.kernel import kernel
from fsw.devices.gyro import doubt_rate
from fsw.devices.model import Model
from fsw.kalman.fusion import add_vector_term, end_reading
from fsw.kalman.hypotheses import Chance, Hypothesis
from fsw.kalman.interval import Interval
from fsw.kalman.state import ATTITUDE, MOMENTUM, OPENS_STATE, Filter, unit_of
from fsw.kalman.workspace import Workspace, add_state_term, part_of
from fsw.maths.vectors import Vec3, add_scaled, apply, norm, scale, vector

# The error of an estimate that is carried through an outage is as likely as a sensor's.
AFTER_OUTAGE = Hypothesis(Fault.NONE, chance=Chance.AFTER_OUTAGE, pending=OPENS_STATE)
# The sigma of the rate at which a faulty attitude sensor drifts.
DRIFT_RAD_S = 1e-3
# Of a turn that is worked out backwards, the share that the inertia's error may spoil.
_LATE_ERROR = 0.01


@kernel
def turn_since(
    work: Workspace, state: Filter, interval: Interval, age_s: float
) -> tuple[Vec3, float]:
    """The body's turn since a reading was valid, and its variance."""
    rate, half_s2 = vector(work.rate_rad_s), 0.5 * age_s * age_s
    turned = add_scaled(scale(age_s, rate), -half_s2, vector(state.acceleration_rad_s2))
    unsure_rad = half_s2 * work.unsteady_rad_s2 + _LATE_ERROR * norm(turned)
    return turned, unsure_rad * unsure_rad


@kernel
def add_turn_terms(work: Workspace, state: Filter, axis: Vec3, age_s: float) -> int:
    """For a reading of the attitude about this axis. Return how many are the attitude's own."""
    for row in range(3):
        if axis[row] != 0.0:
            add_state_term(work, state, ATTITUDE + row, axis[row])
    anchors = work.term_count
    if age_s > 0.0:
        add_vector_term(work, state, MOMENTUM, scale(-age_s, apply(work.inverse_inertia, axis)))
    return anchors


@kernel
def end_attitude_reading(model: Model, work: Workspace, state: Filter, device: int) -> None:
    part = part_of(work, device)
    if unit_of(state, device).pending & OPENS_STATE and state.coasted_s > 0.0:
        doubt_rate(model, work, state, norm(vector(part.innovation)) / state.coasted_s)
    end_reading(work, state, device)
    state.coasted_s *= part.is_outlier
