"""Which mode the craft is in, and why."""

from fsw.allocation.levels import Allocation
from fsw.allocation.span import can_point
from fsw.control.feedback import ControlSettings, Law
from fsw.control.laws import set_approach
from fsw.core.events import Event, EventLog, Mode, log_event
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.kinds import NO_PART
from fsw.core.pipeline import DRIVING, POINTING, Clock
from fsw.core.records import Record
from fsw.core.signals import Aim, Estimate
from fsw.maths.vectors import Vec3, add_scaled, clip, dot, norm, vector

_RESUME_AFTER_S = 1.0


class ModeSettings(Record, section="modes"):
    goal: int
    detumble_above_rad_s: float
    link_timeout_s: float


class Modes(Record):
    mode: int
    link_lost: bool
    clear_since_s: float


@kernel
def watch_link(modes: Modes, log: EventLog, silence_s: float, timeout_s: float) -> None:
    if (silence_s > timeout_s) != modes.link_lost:
        modes.link_lost = not modes.link_lost
        event = Event.LINK_LOST if modes.link_lost else Event.LINK_RESTORED
        log_event(log, event.value, NO_PART, silence_s)


@kernel
def enter_mode(modes: Modes, log: EventLog, mode: int) -> None:
    if mode != modes.mode:
        modes.mode = mode
        log_event(log, Event.MODE_CHANGED.value, NO_PART, float(mode))


@kernel
def is_tumbling(rate_rad_s: Vec3, planned_rad_s: Vec3, limit_rad_s: float) -> bool:
    """Any rate from rest up to that of a fast plan is on the way to it, and so is no tumble."""
    planned_squared = dot(planned_rad_s, planned_rad_s)
    if planned_squared > limit_rad_s**2:
        share = clip(dot(rate_rad_s, planned_rad_s) / planned_squared, 0.0, 1.0)
        rate_rad_s = add_scaled(rate_rad_s, -share, planned_rad_s)
    return norm(rate_rad_s) > limit_rad_s


@kernel
def update_mode(
    settings: ModeSettings,
    modes: Modes,
    log: EventLog,
    time_s: float,
    rate_rad_s: Vec3,
    planned_rad_s: Vec3,
    navigating: bool,
    disabled: bool,
) -> None:
    """Safe mode lasts while its cause does, and a second longer."""
    mode = modes.mode
    if disabled or modes.link_lost:
        mode, modes.clear_since_s = Mode.SAFE.value, time_s
    elif mode == Mode.SAFE and time_s - modes.clear_since_s < _RESUME_AFTER_S:
        pass
    elif not navigating:
        mode = Mode.STANDBY.value
    elif settings.goal != Mode.POINTING:
        mode = settings.goal
    elif mode != Mode.POINTING:
        # A slew may be faster than this, so the rate is judged only on the way into pointing.
        limit_rad_s = settings.detumble_above_rad_s * (0.25 if mode == Mode.DETUMBLE else 1.0)
        tumbling = is_tumbling(rate_rad_s, planned_rad_s, limit_rad_s)
        mode = Mode.DETUMBLE.value if tumbling else Mode.POINTING.value
    enter_mode(modes, log, mode)


@kernel
def choose_mode(
    settings: ModeSettings,
    gains: ControlSettings,
    modes: Modes,
    clock: Clock,
    estimate: Estimate,
    allocation: Allocation,
    aim: Aim,
    frame: ActuatorFrame,
    log: EventLog,
) -> None:
    watch_link(
        modes, log, (clock.tick - clock.heard_tick) * clock.period_s, settings.link_timeout_s
    )
    is_lost = estimate.is_attitude_lost or estimate.is_position_lost
    disabled = clock.is_withheld or is_lost or not can_point(allocation)
    rate, planned = vector(estimate.rate_body_rad_s), vector(aim.planned_rad_s)
    update_mode(settings, modes, log, clock.time_s, rate, planned, estimate.has_attitude, disabled)
    frame.mode = modes.mode
    is_awake = modes.mode != Mode.STANDBY and settings.goal != Mode.STANDBY
    if is_awake and estimate.has_rate and not (modes.link_lost or clock.is_withheld):
        clock.cues |= DRIVING
        aim.approach_speed_rad_s = 0.0
        # Thrusters that lack only some force or torque can still hold the attitude fairly well.
        is_held = (
            allocation.levels[0].lacks_force
            and settings.goal == Mode.POINTING
            and not estimate.is_attitude_lost
        )
        if modes.mode == Mode.POINTING or (modes.mode == Mode.SAFE and is_held):
            clock.cues |= POINTING
            if gains.law == Law.BRAKING or allocation.level_count > 1:
                set_approach(gains, aim)
