"""The LIDAR, and the chaser's motion from its target that it measures, in the orbit's frame."""

import math

from fsw.core.events import Event, Stage
from fsw.core.health import Fault, Finding
from fsw.core.kernel import kernel
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Clock, Cue, Parameters, Step
from fsw.core.records import Index, Record, Stored3
from fsw.core.signals import Estimate, Translation
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.devices.thruster.tracking import ThrusterTracks
from fsw.kalman.fusion import begin_reading, end_reading, fuse
from fsw.kalman.hypotheses import (
    Chance,
    Description,
    FilterModel,
    Hypothesis,
    Prior,
    Shift,
    erratic,
    sensor_hypotheses,
)
from fsw.kalman.interval import END, MEAN, Interval
from fsw.kalman.state import (
    CHASER,
    INVERSE_MASS,
    MASS,
    OFFSET,
    OPENS_STATE,
    POSITION,
    PUSH,
    SCALE,
    VELOCITY,
    Filter,
    add_variance,
    filter_at,
    unit_of,
    variance_of,
    vector_of,
)
from fsw.kalman.workspace import UNMODELLED, Workspace, add_state_term, add_term, begin_row, part_of
from fsw.maths.matrices import row_of
from fsw.maths.orbit import drift_acceleration, from_orbit_frame, to_orbit_frame
from fsw.maths.quaternions import quaternion, to_body, to_inertial, turn
from fsw.maths.vectors import add, add_scaled, basis, dot, norm, scale, store, subtract, vector

# The sigma of the rate at which a faulty LIDAR drifts.
_DRIFT_M_S = 0.01
# The sigmas of the position and the velocity before the first reading.
_RANGE_M, _SPEED_M_S = 3e3, 1.0


class PositionSettings(Record, section="position"):
    sigma_m: Stored3
    coast_s: float  # how long an approach may go on with no reading
    thrust_error: float
    push_sigma_m_s2: float
    push_walk_m2_s5: float


class Chase(Record):
    first_lidar: Index
    kick_m_s: Stored3  # from thrust since the last frame
    seen_s: float
    reading_interval_s: float  # zero unless this frame has a reading


@kernel
def move(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    """Hill's equations. The actuators have already added their forces."""
    chaser, mass, length_s = unit_of(state, CHASER), unit_of(state, MASS), interval.length_s
    n, middle_s = model.sky.orbit_rad_s, interval.end_s - 0.5 * length_s
    attitude = turn(quaternion(state.attitude), scale(0.5 * length_s, vector(work.rate_rad_s)))
    position, velocity = vector_of(chaser, POSITION), vector_of(chaser, VELOCITY)
    free = drift_acceleration(n, add_scaled(position, 0.5 * length_s, velocity), velocity)
    free, gain = add(free, vector_of(chaser, PUSH)), 1.0 + mass.values[INVERSE_MASS]
    force = row_of(work.force_ns, END)
    variance = UNMODELLED**2 * dot(force, force)
    for device in range(work.first_sensor):
        part = part_of(work, device)
        variance += part.amount_variance * dot(vector(part.force_body), vector(part.force_body))
    for axis in range(3):
        along = to_body(attitude, from_orbit_frame(model.sky, basis(axis), middle_s))
        along = scale(1.0 / model.mass_kg, along)
        for role in (POSITION, VELOCITY):
            share, moment = (length_s, MEAN) if role == POSITION else (1.0, END)
            steady_s = 0.5 * length_s**2 if role == POSITION else length_s
            kick = share * dot(along, row_of(work.force_ns, moment))
            chaser.values[role + axis] += gain * kick + steady_s * free[axis]
            begin_row(work, chaser, role + axis)
            add_term(work, state, chaser, role + axis, 1.0)
            add_term(work, state, chaser, PUSH + axis, steady_s)
            add_term(work, state, mass, INVERSE_MASS, kick)
            if axis != 1:
                add_term(work, state, chaser, VELOCITY + 2 - axis, 2.0 * n * (1 - axis) * steady_s)
            if role == POSITION:
                add_term(work, state, chaser, VELOCITY + axis, length_s)
            for index in range(work.dependence_count):
                dependence = work.dependences[index]
                felt = dot(along, vector(part_of(work, dependence.actuator).force_body))
                if felt != 0.0:
                    add_state_term(
                        work,
                        state,
                        dependence.place,
                        gain * share * felt * dependence.profile[moment],
                    )
        chaser.values[POSITION + axis] += length_s * velocity[axis]
        add_variance(state, chaser, VELOCITY + axis, variance / model.mass_kg**2)


@kernel
def measure(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    given, lidar, chaser = interval.inputs[first], unit_of(state, first), unit_of(state, CHASER)
    if not begin_reading(work, state, first, given):
        return
    for axis in range(3):
        gain = 1.0 + lidar.values[SCALE + axis]
        true_m = chaser.values[POSITION + axis] - given.age_s * chaser.values[VELOCITY + axis]
        add_term(work, state, chaser, POSITION + axis, gain)
        add_term(work, state, chaser, VELOCITY + axis, -gain * given.age_s)
        add_term(work, state, lidar, OFFSET + axis, 1.0)
        add_term(work, state, lidar, SCALE + axis, true_m)
        residual = given.reading[axis] - gain * true_m - lidar.values[OFFSET + axis]
        fuse(work, state, first, given, residual, 0.0, 1)
        if lidar.pending & OPENS_STATE:
            add_variance(state, chaser, VELOCITY + axis, residual**2)  # over about a second
    lidar.effect = norm(subtract(vector(given.reading), vector_of(chaser, POSITION)))
    end_reading(work, state, first)


@kernel
def estimate_position(
    model: Model,
    settings: PositionSettings,
    chase: Chase,
    clock: Clock,
    readings: Readings,
    tracks: ThrusterTracks,
    work: Workspace,
    estimate: Estimate,
    translation: Translation,
) -> None:
    """The filter's, if it has just stepped; and otherwise that, carried on by the model."""
    now_s, elapsed_s, sample = clock.frame_s, clock.elapsed_s, readings.samples[chase.first_lidar]
    impulse = to_inertial(quaternion(estimate.attitude), vector(tracks.impulse_body_ns))
    kick = scale(1.0 / model.mass_kg, to_orbit_frame(model.sky, impulse, now_s))
    store(chase.kick_m_s, kick)
    chase.reading_interval_s = (now_s - chase.seen_s) * sample.is_new
    chase.seen_s = now_s if sample.is_new else chase.seen_s
    estimate.is_position_lost = now_s - chase.seen_s > settings.coast_s
    translation.watched_s += elapsed_s * sample.has_reading
    if work.stepped_tick == clock.frame_tick:
        state = filter_at(work.acting)
        chaser = unit_of(state, CHASER)
        position, velocity = vector_of(chaser, POSITION), vector_of(chaser, VELOCITY)
        drift = drift_acceleration(model.sky.orbit_rad_s, position, velocity)
        store(translation.free_m_s2, add(drift, vector_of(chaser, PUSH)))
        translation.speed_sigma_m_s = math.sqrt(variance_of(state, chaser, VELOCITY))
    else:
        change, before = (
            add_scaled(kick, elapsed_s, vector(translation.free_m_s2)),
            vector(translation.velocity_m_s),
        )
        position = add_scaled(
            vector(translation.position_m), elapsed_s, add_scaled(before, 0.5, change)
        )
        velocity = add(before, change)
    store(translation.position_m, position)
    store(translation.velocity_m_s, velocity)


def describe_chaser(parameters: Parameters) -> Description:
    if "lidar" not in parameters["devices"]:
        return Description()
    settings, priors = parameters["position"], list[Prior]()
    push_m_s2 = settings["push_sigma_m_s2"]
    for axis in range(3):
        priors += [
            Prior(POSITION + axis, _RANGE_M, 0.0, True),
            Prior(VELOCITY + axis, _SPEED_M_S, 0.0, True),
        ]
        priors.append(Prior(PUSH + axis, push_m_s2, settings["push_walk_m2_s5"]))
    pushed = [erratic(PUSH + axis, 100 * push_m_s2) for axis in range(3)]
    lost = [Shift(role + axis, _SPEED_M_S) for role in (POSITION, VELOCITY) for axis in range(3)]
    upsets = (pushed, Chance.UPSET), (lost, Chance.RARE_UPSET)
    return Description(priors, [Hypothesis(Fault.NONE, *upset) for upset in upsets])


def _describe(parameters: Parameters, devices: DeviceTable, device: int) -> Description:
    return Description(hypotheses=list(sensor_hypotheses(3, _DRIFT_M_S)))


FILTER = FilterModel(_describe, move, measure, isolation=(Event.LIDAR_ISOLATED, Finding.OFFSET))


def steps(parameters: Parameters) -> list[Step]:
    return [Step(Stage.OBSERVERS, estimate_position, Cue.NEW_FRAME)]
