"""Navigation's part in a tick: the filter's step, and the estimate on every frame."""

import math

from fsw.core.events import Stage
from fsw.core.health import Health
from fsw.core.kernel import kernel, out_of_line
from fsw.core.pipeline import STEPPED, Clock, Cue, Parameters, Step
from fsw.core.signals import Effects, Estimate
from fsw.devices.drive import Drives, set_lag
from fsw.devices.model import Model
from fsw.devices.readings import Readings, take_readings
from fsw.estimation.innovations import Innovations, note_innovations
from fsw.estimation.intervals import (
    Navigation,
    NavigationSettings,
    close_interval,
    is_coasting,
    needs_filter,
)
from fsw.estimation.motion import outside_torque
from fsw.estimation.pool import Pool, copy_filter, interval_of
from fsw.estimation.step import advance, make_sound, start_filter
from fsw.kalman.inertia import set_inverse_inertia
from fsw.kalman.state import (
    ATTITUDE,
    BIAS,
    BODY,
    GAIN,
    LAG,
    MOMENTUM,
    OFFSET,
    Filter,
    filter_at,
    restart,
    unit_of,
    variance_of,
    vector_of,
)
from fsw.kalman.workspace import Workspace, part_of
from fsw.maths.matrices import copy, invert
from fsw.maths.quaternions import quaternion, store_quaternion, turn
from fsw.maths.vectors import ZERO, add, add_scaled, apply, cross, scale, store, vector

# The drives follow the filter's lag while it is within this factor of the stated one, and once it
# has moved by this share.
_MOST_LAG_FACTOR, _LEAST_LAG_CHANGE = 3.0, 1e-3


@kernel
def _start_alone(work: Workspace, pool: Pool, navigation: Navigation) -> None:
    """Afresh, or from the likeliest filter without its faults."""
    out_of_line()
    state = filter_at(pool.filters)
    if pool.steps == 1:
        start_filter(work, state)
        return
    copy_filter(pool.filters, filter_at(work.reporting))
    for device in range(work.device_count):
        make_sound(work, state, device)


@kernel
def _take_corrections(work: Workspace, state: Filter, health: Health) -> None:
    """Those of a paper's detector, which this filter has no other way to know."""
    for device in range(work.device_count):
        condition = health.devices[device]
        if condition.is_accommodated and device >= work.first_sensor:
            unit_of(state, device).values[OFFSET] = condition.bias
        elif condition.is_accommodated:
            restart(state, device, GAIN, condition.gain - 1.0, 0.0, 0.0)
            unit_of(state, device).values[BIAS] = condition.bias


@kernel
def step_alone(
    model: Model,
    settings: NavigationSettings,
    navigation: Navigation,
    clock: Clock,
    readings: Readings,
    health: Health,
    work: Workspace,
    pool: Pool,
    innovations: Innovations,
) -> None:
    """The filter that takes on no fault, where no bank leads."""
    if navigation.is_led:
        return
    state = filter_at(pool.filters)
    work.acting, work.is_followed = pool.filters, needs_filter(settings, readings, clock.frame_s)
    if state.step != pool.steps - 1 or state.state_count == 0:
        _start_alone(work, pool, navigation)
    if state.step < pool.steps:
        if not navigation.has_bank:
            _take_corrections(work, state, health)
        work.is_alone = True
        advance(model, work, state, interval_of(pool, state.step))
        work.is_alone = False
    if not navigation.has_bank:
        work.reporting = pool.filters
        note_innovations(work, innovations)


@kernel
def follow_lags(model: Model, work: Workspace, drives: Drives) -> None:
    state = filter_at(work.acting)
    set_inverse_inertia(work, state)
    for device in range(work.commanded):
        stated_s, drive = part_of(work, device).lag_s, drives.drives[device]
        lag_s = min(stated_s + unit_of(state, device).values[LAG], _MOST_LAG_FACTOR * stated_s)
        lag_s = max(lag_s, stated_s / _MOST_LAG_FACTOR)
        if abs(lag_s - drive.lag_s) > _LEAST_LAG_CHANGE * stated_s:
            set_lag(drive, lag_s, model.period_s)


@kernel
def _take_filter(
    model: Model, settings: NavigationSettings, work: Workspace, estimate: Estimate, now_s: float
) -> None:
    state = filter_at(work.acting)
    body, variance = unit_of(state, BODY), 0.0
    store_quaternion(estimate.attitude, quaternion(state.attitude))
    store(estimate.rate_body_rad_s, apply(work.inverse_inertia, vector_of(body, MOMENTUM)))
    store(estimate.disturbance_body_nm, outside_torque(model, state, now_s))
    copy(estimate.inverse_inertia, work.inverse_inertia)
    copy(estimate.inertia_kg_m2, work.inverse_inertia)
    invert(estimate.inertia_kg_m2)
    for axis in range(3):
        variance += variance_of(state, body, ATTITUDE + axis)
    estimate.has_attitude, estimate.attitude_sigma_rad = state.has_attitude, math.sqrt(variance)


@kernel
def _carry(effects: Effects, estimate: Estimate, elapsed_s: float) -> None:
    """Between the filter's steps, by the model alone."""
    rate = vector(estimate.rate_body_rad_s)
    torque = add(vector(effects.torque_body_nm), vector(estimate.disturbance_body_nm))
    torque = add(torque, cross(vector(estimate.momentum_body_nms), rate))
    change = scale(elapsed_s, apply(estimate.inverse_inertia, torque))
    turned = scale(elapsed_s, add_scaled(rate, 0.5, change))
    store_quaternion(estimate.attitude, turn(quaternion(estimate.attitude), turned))
    store(estimate.rate_body_rad_s, add(rate, change))


@kernel
def _take_readings(model: Model, readings: Readings, health: Health, estimate: Estimate) -> None:
    for axis in range(3):
        offset_rad_s = health.devices[readings.first_gyro + axis].bias
        estimate.rate_body_rad_s[axis] = readings.rate_body_rad_s[axis] - offset_rad_s
    if readings.is_fix_new:
        store_quaternion(estimate.attitude, quaternion(readings.fix))
        store(estimate.disturbance_body_nm, ZERO)
        copy(estimate.inertia_kg_m2, model.free_inertia_kg_m2)
        estimate.has_attitude, estimate.attitude_sigma_rad = True, 0.0


@kernel
def estimate_motion(
    model: Model,
    settings: NavigationSettings,
    clock: Clock,
    readings: Readings,
    health: Health,
    effects: Effects,
    work: Workspace,
    estimate: Estimate,
) -> None:
    stored = vector(effects.momentum_body_nms)
    if not work.is_followed:
        _take_readings(model, readings, health, estimate)
    elif clock.cues & STEPPED:
        _take_filter(model, settings, work, estimate, clock.frame_s)
    else:
        _carry(effects, estimate, clock.elapsed_s)
    rate = vector(estimate.rate_body_rad_s)
    # A wheel holds its spin inertia times the body's rate too.
    stored = add(stored, apply(model.inertia_kg_m2, rate))
    stored = add_scaled(stored, -1.0, apply(model.free_inertia_kg_m2, rate))
    store(estimate.momentum_body_nms, add(stored, apply(estimate.inertia_kg_m2, rate)))
    # With no fixes, the rate comes from the gyros alone.
    has_no_fix = is_coasting(settings, readings, clock.frame_s)
    estimate.has_rate = readings.has_rate or not has_no_fix
    is_unsure = not estimate.attitude_sigma_rad < settings.most_doubt_rad
    estimate.is_attitude_lost = is_unsure if estimate.has_attitude else has_no_fix
    estimate.is_attitude_lost |= not estimate.has_rate


def first_steps() -> list[Step]:
    """Before the devices' own."""
    return [Step(Stage.ACTUATOR_TRACKING, take_readings, Cue.NEW_FRAME)]


def steps(parameters: Parameters) -> list[Step]:
    return [
        Step(Stage.READINGS, close_interval, Cue.NEW_FRAME),
        Step(Stage.FILTER, step_alone, Cue.STEPPED),
        Step(Stage.FILTER, follow_lags, Cue.STEPPED),
        Step(Stage.NAVIGATION, estimate_motion, Cue.NEW_FRAME),
    ]
