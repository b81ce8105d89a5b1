"""The body's state, and what an effector must offer for the integrator to carry it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3, Stored3x3, Stored4
from fsw.maths.quaternions import Quaternion
from fsw.maths.vectors import Vec3, add, apply, vector
from hil.dynamics.environment import Environment

MAX_STEP_S = 0.02
END = 4  # the number of the stage that follows RK4's four: the step's result

Interval = tuple[float, float]  # its start and its length, in seconds
Share = tuple[Vec3, Vec3, Vec3]  # stored momentum, torque and force, in body axes


class Body(Record):
    inertia_kg_m2: Stored3x3  # with the wheels locked
    environment: Environment
    step_s: float  # that resolves its fastest mode

    attitude: Stored4
    rate_body_rad_s: Stored3
    momentum_body_nms: Stored3  # body and effectors together
    imbalance_body_nms: Stored3  # the part that unbalanced rotors hold

    inertia_changed: bool  # an effector sets it, to have the next two made again
    whole_inertia_kg_m2: Stored3x3  # with what the effectors carry, as they now stand
    inverse_inertia: Stored3x3  # of that, less what does not turn with the body


class Stage(NamedTuple):
    number: int
    time_s: float
    step_s: float
    weight_s: float  # of this stage's slope in the step's result
    ahead_s: float  # from the start of the step to the next stage
    attitude: Quaternion


Motion = tuple[Stage, Vec3, Vec3]  # and the body's rate and the force on it, at that stage
Hook = Callable[..., Any] | None


class Effector(NamedTuple):
    """A hook is a kernel `(own record, body, faults, given, total)` that returns the new total."""

    field: str  # of the craft's record, which holds the effector's own
    is_fitted: Callable[[Any], Any]  # by that record
    start: Hook = None  # given the first rate, adds to the total momentum
    hold: Hook = None  # given an `Interval` over which commands hold, may shorten the step
    add_share: Hook = None  # given a `Stage`, adds to the `Share`
    add_inertia: Hook = None  # adds to the body's two matrices, before the second is inverted
    respond: Hook = None  # given the `Motion`, moves on; at the `END`, True has that stage redone


@kernel
def smooth_rate(body: Body) -> Vec3:
    """Without the rotors' jitter, which is too quick to be followed from step to step."""
    shaking = apply(body.inverse_inertia, vector(body.imbalance_body_nms))
    return add(vector(body.rate_body_rad_s), shaking)


class Stepping(Record):
    """What RK4 keeps through a step, of one of an effector's own states."""

    first: float
    last: float


@kernel
def advance(kept: Stepping, stage: Stage, value: float, slope: float) -> float:
    """From a state's value and slope at one of the four stages, its value at the next."""
    if stage.number == 0:
        kept.first = kept.last = value
    kept.last += stage.weight_s * slope
    return kept.last if stage.number == END - 1 else kept.first + stage.ahead_s * slope
