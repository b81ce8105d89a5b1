"""Momentum unloading: an outside torque against the craft's momentum, which the rotors give up."""

from fsw.allocation.levels import Allocation
from fsw.allocation.span import within_rotors
from fsw.core.events import Event, EventLog, Mode, log_event
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.kinds import NO_PART
from fsw.core.pipeline import Clock
from fsw.core.records import Record
from fsw.core.signals import Demand, Estimate
from fsw.maths.vectors import ZERO, clip, dot, norm, scale, store, subtract, vector

# The torque is eased in and out, so that lagging wheels can keep up with it.
_EASING_S = 3.0
_MOST_OVERRUN = 0.5  # as a share of the momentum at which unloading starts


class UnloadingSettings(Record, section="unloading"):
    max_torque_nm: float
    start_above_nms: float
    stop_below_nms: float
    most_share: float  # of the capacity that the rotors still have, to start at; zero for no limit


class Unloading(Record):
    running: bool
    share: float


@kernel
def unload(
    settings: UnloadingSettings,
    state: Unloading,
    clock: Clock,
    estimate: Estimate,
    allocation: Allocation,
    frame: ActuatorFrame,
    demand: Demand,
    log: EventLog,
) -> None:
    """It goes by the total momentum, which a slew does not change."""
    store(demand.unloading_body_nm, ZERO)
    if frame.mode == Mode.SAFE:
        return
    excess = vector(estimate.momentum_body_nms)
    for index in range(allocation.rotor_levels):
        excess = subtract(excess, vector(allocation.levels[index].rest_body_nms))
    excess = within_rotors(allocation, excess)
    size_nms = norm(excess)
    start_nms, most_nms = settings.start_above_nms, allocation.levels[0].capacity_nms
    if settings.most_share > 0.0 and most_nms > 0.0:
        start_nms = min(start_nms, settings.most_share * most_nms)
    stop_nms = settings.stop_below_nms * (start_nms / settings.start_above_nms)
    if (size_nms > (stop_nms if state.running else start_nms)) != state.running:
        state.running = not state.running
        event = Event.DUMP_STARTED if state.running else Event.DUMP_ENDED
        log_event(log, event.value, NO_PART, size_nms)
    change = (1.0 if state.running else -1.0) * clock.period_s / _EASING_S
    state.share = clip(state.share + change, 0.0, 1.0)
    if state.share > 0.0:
        direction = scale(1.0 / (size_nms + 1e-300), excess)
        # A disturbance that outruns the unloading is met as well, before the rotors saturate.
        overrun = clip((size_nms / start_nms - 1.0) / _MOST_OVERRUN, 0.0, 1.0)
        loading_nm = overrun * max(dot(vector(estimate.disturbance_body_nm), direction), 0.0)
        torque_nm = min(settings.max_torque_nm, size_nms / _EASING_S) + loading_nm
        store(demand.unloading_body_nm, scale(-state.share * torque_nm, direction))
