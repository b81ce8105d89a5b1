"""The force that keeps a chaser on its approach, or on station."""

from fsw.core.events import Event, EventLog, Mode, log_event
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.kinds import NO_PART
from fsw.core.pipeline import Clock
from fsw.core.records import Record
from fsw.core.signals import Demand, Estimate, Translation
from fsw.guidance.approach import Approach, wanted_velocity
from fsw.maths.orbit import Sky, from_orbit_frame
from fsw.maths.quaternions import quaternion, to_body
from fsw.maths.vectors import ZERO, norm, scale, store, subtract, vector

_LONGEST_WATCH_S = 20.0


class Orbiter(Record, section="model"):
    sky: Sky
    mass_kg: float


class PositionControl(Record, section="position_control"):
    speed_gain_per_s: float
    usable_sigma_m_s: float
    max_force_n: float  # attitude comes first, so this leaves thrust to turn with


class Approaching(Record):
    has_velocity: bool
    aborted: bool


@kernel
def demand_force(
    craft: Orbiter,
    settings: PositionControl,
    approach: Approach,
    state: Approaching,
    clock: Clock,
    estimate: Estimate,
    translation: Translation,
    frame: ActuatorFrame,
    demand: Demand,
    log: EventLog,
) -> None:
    if frame.mode == Mode.SAFE and not state.aborted and approach.speed_m_s > 0.0:
        log_event(log, Event.APPROACH_ABORTED.value, NO_PART, 0.0)
    state.aborted = frame.mode == Mode.SAFE
    # The first velocities are all noise, and are not worth fuel.
    is_usable = translation.speed_sigma_m_s < settings.usable_sigma_m_s
    state.has_velocity |= translation.watched_s > (0.0 if is_usable else _LONGEST_WATCH_S)
    force = ZERO
    if state.has_velocity and estimate.has_attitude:
        position, velocity = vector(translation.position_m), vector(translation.velocity_m_s)
        wanted = wanted_velocity(approach, position, frame.mode != Mode.POINTING)
        closing = scale(settings.speed_gain_per_s, subtract(wanted, velocity))
        force = scale(craft.mass_kg, subtract(closing, vector(translation.free_m_s2)))
        force = scale(min(settings.max_force_n / (norm(force) + 1e-300), 1.0), force)
        force = from_orbit_frame(craft.sky, force, clock.frame_s)
        force = to_body(quaternion(estimate.attitude), force)
    store(demand.force_body_n, force)
