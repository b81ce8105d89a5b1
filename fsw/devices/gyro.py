"""Rate gyros, one device for each sensing axis."""

import math

import numpy as np

from fsw.core.events import Event, Stage
from fsw.core.health import EXCLUDED, STALE, Fault, Finding, Health
from fsw.core.kernel import kernel
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Cue, Parameters, Step
from fsw.devices.model import Model
from fsw.devices.readings import UNBOUNDED, Readings, Sensing
from fsw.kalman.fusion import GATE_SIGMAS, add_vector_term, begin_reading, end_reading, fuse
from fsw.kalman.hypotheses import (
    SHARES,
    Description,
    FilterModel,
    Hypothesis,
    Prior,
    Shift,
    bounded,
    sensor_hypotheses,
)
from fsw.kalman.inertia import rate_per_error
from fsw.kalman.interval import AFTER_GYRO, Interval
from fsw.kalman.state import (
    BODY,
    DISTURBANCE,
    DRIFT,
    INERTIA,
    MASS,
    MOMENTUM,
    OFFSET,
    OPENS_OFFSET,
    OPENS_STATE,
    SAMPLING,
    SCALE,
    Filter,
    Unit,
    add_variance,
    unit_of,
    variance_of,
)
from fsw.kalman.workspace import UNMODELLED, Workspace, add_state_term, add_term, part_of
from fsw.maths.matrices import add_outer, invert, set_diagonal
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add_scaled,
    apply,
    basis,
    cross,
    dot,
    scale,
    store,
    unit,
    vector,
)

# A sound gyro's own errors, in roles that a sensor with one axis leaves free.
TILT, OWN_BIAS, OWN_SCALE = OFFSET + 1, DRIFT + 1, SCALE + 1
# A body rate is given while it is at most so many times as noisy as one axis.
MOST_DILUTION = 4.0
# The sigma of the rate at which a faulty gyro drifts.
_DRIFT_RAD_S2 = 3e-5
# A fault too slow for the filter to have noticed at once is taken to be this old.
_SLOW_FAULT_S = 30.0


@kernel
def take_body_rate(readings: Readings, health: Health) -> None:
    """For a gyro on the body's axes, with no limit to its range."""
    unusable = 0
    for axis in range(3):
        sample, condition = (
            readings.samples[readings.first_gyro + axis],
            health.devices[readings.first_gyro + axis],
        )
        unusable |= condition.status & (STALE | EXCLUDED)
        if sample.is_new:
            readings.rate_body_rad_s[axis] = sample.value[0]
    readings.has_rate = unusable == 0


@kernel
def fit_body_rate(sensing: Sensing, readings: Readings, health: Health) -> None:
    """Least squares over the axes in use. About any that they miss, the rate stays as it was."""
    information, rate, total = readings.information, vector(readings.rate_body_rad_s), ZERO
    set_diagonal(information, 1e-9)
    for device in range(readings.first_gyro, readings.end_gyro):
        sample, sensor = readings.samples[device], sensing.sensors[device]
        is_in_range = sample.has_reading and sample.value[0] ** 2 < sensor.most_squared
        if is_in_range and not health.devices[device].status & (STALE | EXCLUDED):
            axis = vector(sensor.axis_body)
            add_outer(information, 1.0, axis)
            total = add_scaled(total, sample.value[0] - dot(axis, rate), axis)
    invert(information)
    store(readings.rate_body_rad_s, add_scaled(rate, 1.0, apply(information, total)))
    worst = max(information[0, 0], information[1, 1], information[2, 2])
    readings.has_rate = worst <= MOST_DILUTION**2


@kernel
def fault_rad_s(gyro: Unit, rate_rad_s: float) -> float:
    return float(gyro.values[OFFSET] + gyro.values[SCALE] * rate_rad_s)


@kernel
def doubt_rate(model: Model, work: Workspace, state: Filter, sigma_rad_s: float) -> None:
    """When the attitude has run away, the gyro's reading was wrongly split into rate and bias."""
    for axis in range(3):
        variance = (sigma_rad_s * model.free_inertia_kg_m2[axis, axis]) ** 2
        add_variance(state, unit_of(state, BODY), MOMENTUM + axis, variance)
    for device in range(work.first_gyro, work.end_gyro):
        add_variance(state, unit_of(state, device), OWN_BIAS, sigma_rad_s**2)


@kernel
def _across(axis: Vec3) -> tuple[Vec3, Vec3]:
    first = unit(cross(axis, basis(0) if abs(axis[0]) < 0.7 else basis(1)))
    return first, cross(axis, first)


@kernel
def measure(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    """The mean of the step's samples."""
    momentum, length_s = vector(work.gyro_momentum_nms), interval.length_s
    rate, mass = apply(work.inverse_inertia, momentum), unit_of(state, MASS)
    rate_variance = 0.0
    for row in range(3):
        rate_variance += work.inverse_inertia[row, row] ** 2 * variance_of(
            state, unit_of(state, BODY), MOMENTUM + row
        )
    for device in range(first, end):
        given, gyro = interval.inputs[device], unit_of(state, device)
        if not begin_reading(work, state, device, given):
            continue
        own, errors = vector(part_of(work, device).sensor.axis_body), gyro.values
        across, gain = _across(own), 1.0 + errors[SCALE] + errors[OWN_SCALE]
        axis = add_scaled(scale(gain, own), errors[TILT], across[0])
        axis = add_scaled(axis, errors[TILT + 1], across[1])
        per_momentum = apply(work.inverse_inertia, axis)
        add_vector_term(work, state, MOMENTUM, per_momentum)
        add_term(work, state, gyro, OWN_BIAS, 1.0)
        add_term(work, state, gyro, OFFSET, 1.0)
        add_term(work, state, gyro, SCALE, dot(own, rate))
        add_term(work, state, gyro, OWN_SCALE, dot(own, rate))
        add_term(work, state, gyro, TILT, dot(across[0], rate))
        add_term(work, state, gyro, TILT + 1, dot(across[1], rate))
        for entry in range(6):
            add_term(
                work, state, mass, INERTIA + entry, dot(axis, rate_per_error(work, entry, momentum))
            )
        if interval.gyro_age_s > 0.0:
            for row in range(3):
                add_term(work, state, unit_of(state, SAMPLING), row, axis[row])
                weight = -interval.gyro_age_s * per_momentum[row]
                add_term(work, state, unit_of(state, BODY), DISTURBANCE + row, weight)
            for index in range(work.dependence_count):
                dependence = work.dependences[index]
                felt = dot(axis, vector(part_of(work, dependence.actuator).turning_body))
                add_state_term(
                    work, state, dependence.place, -felt * dependence.profile[AFTER_GYRO]
                )
        variance = dot(axis, apply(work.gyro_covariance, axis)) + UNMODELLED**4 * dot(rate, rate)
        # Its axis's error times the rate's is of second order, and so is left out of the terms.
        variance += rate_variance * (
            variance_of(state, gyro, TILT)
            + variance_of(state, gyro, OWN_SCALE)
            + variance_of(state, gyro, SCALE)
        )
        variance += (interval.gyro_late_s * work.unsteady_rad_s2) ** 2
        expected = (
            dot(axis, rate)
            + errors[OWN_BIAS]
            + errors[OFFSET]
            - errors[DRIFT] * interval.gyro_age_s
        )
        gyro.effect = fault_rad_s(gyro, dot(own, rate))
        fuse(work, state, device, given, given.reading[0] - expected, variance, 3)
        if gyro.pending & OPENS_STATE:
            # Something that the model does not know has pushed the craft, and may go on.
            pushed_rad_s2 = part_of(work, device).innovation[0] / max(3.0 * length_s, 1.0)
            for row in range(3):
                torque_nm = pushed_rad_s2 * model.free_inertia_kg_m2[row, row] * own[row]
                add_variance(state, unit_of(state, BODY), DISTURBANCE + row, torque_nm**2)
        end_reading(work, state, device)


def _describe(parameters: Parameters, devices: DeviceTable, device: int) -> Description:
    sensor, errors = parameters["sensing"]["sensors"][device], parameters["estimator"]
    priors = [
        Prior(OWN_BIAS, sensor["bias_sigma"], errors["gyro_bias_walk_rad2_s3"]),
        bounded(OWN_SCALE, errors["gyro_scale_error"]),
        *(bounded(TILT + side, errors["alignment_error_rad"]) for side in range(2)),
    ]
    hypotheses, gyros = list(sensor_hypotheses(1, _DRIFT_RAD_S2)), devices.span("gyro")
    momentum = np.array(parameters["model"]["free_inertia_kg_m2"]) @ sensor["axis_body"]
    # The least that can hide for so long turns the estimate by the attitude sensor's gate.
    hidden_rad_s = GATE_SIGMAS * max(parameters["model"]["attitude_sigma_rad"]) / _SLOW_FAULT_S
    for size_rad_s in (_DRIFT_RAD_S2 * _SLOW_FAULT_S, hidden_rad_s):
        sigma = math.hypot(size_rad_s, sensor["sigma"][0])
        shifts = Shift(OFFSET, sigma), Shift(DRIFT, sigma / _SLOW_FAULT_S)
        slow = Hypothesis(Fault.DRIFT, shifts, absorbed_s=_SLOW_FAULT_S / 2)
        hypotheses.append(slow._replace(absorbed_body_nms=momentum.tolist()))
    if device == gyros.start:
        # What the axes share, such as their supply or their temperature, may spoil them all.
        shifts = Shift(OFFSET, 0.0), Shift(SCALE, max(SHARES))
        hypotheses.append(
            Hypothesis(Fault.SCALE, shifts, pending=OPENS_OFFSET, others=len(gyros) - 1)
        )
    # The filter takes up a slight one, which shows only later, in the attitude sensor's readings.
    slight = Fault.OFFSET, Fault.SCALE, Fault.DRIFT
    return Description(
        priors, [h._replace(is_latent=h.fault in slight and not h.is_rare) for h in hypotheses]
    )


FILTER = FilterModel(_describe, measure=measure, isolation=(Event.GYRO_ISOLATED, Finding.OFFSET))


def steps(parameters: Parameters) -> list[Step]:
    gyros = [own for own in parameters["sensing"]["sensors"] if any(own.get("axis_body", ()))]
    is_plain = [own["axis_body"] for own in gyros] == np.eye(3).tolist()
    is_plain &= all(own["most_squared"] == UNBOUNDED for own in gyros)
    return [Step(Stage.READINGS, take_body_rate if is_plain else fit_body_rate, Cue.NEW_FRAME)]
