"""The one isolation logic for wheels and tachometers. It weighs whichever detectors are running.

A ledger accuses a wheel and its tachometer. The body's witnesses and the papers' detectors then say
whether the craft felt it. Where nothing can tell, the suspects are named together.
"""

import math

from fsw.core.events import Event, EventLog
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import DIRECTIONS, MAX_WHEELS, Floats
from fsw.devices.model import Model, WheelModel
from fsw.devices.pulse import declare_stuck
from fsw.devices.wheel.tracking import WheelTrack
from fsw.estimation.conclusions import (
    DIRECTION_BITS,
    FIRST_DIRECTION,
    FIRST_GYRO,
    FIRST_TACHOMETER,
    GYRO_BITS,
    WHEEL_BITS,
    Conclusions,
    exclude_sensor,
    flagged,
    isolate,
    suspect,
)
from fsw.fdir.effectiveness import BIAS, EFFECTIVENESS
from fsw.fdir.sensor_monitor import SensorMonitor, start_afresh
from fsw.fdir.wheel_monitor import Monitor, WheelWatch, acquit
from fsw.fdir.witness import fade_evidence, tachometer_odds

# Logs of odds. Wheels fail more often than tachometers, so they are convicted on less.
_WHEEL_ODDS, _TACHOMETER_ODDS, _NO_OBJECTION = -8.0, 12.0, 1.0
# In ledger steps.
_BY_SHAPE_AFTER, _SUSPECT_AFTER, _INFERRED_AFTER = 10, 30, 15
_CURED_AFTER = 40  # a corrected tachometer that is accused sooner than this was not cured
# A tachometer's scale is taken to be within this of one, unless the body shows otherwise.
_SCALE_ERROR = 0.4
_NOISY = 0.3


@kernel
def _only_a_wheel_could(wheel: WheelModel, watch: WheelWatch) -> bool:
    """A tachometer adds an offset or a factor to the speed. It does not add a steady torque."""
    estimate, p = watch.effectiveness.filter.estimate, watch.effectiveness.filter.covariance
    highest = estimate[EFFECTIVENESS] + 3.0 * math.sqrt(abs(p[EFFECTIVENESS, EFFECTIVENESS]))
    least_nm = abs(estimate[BIAS]) - 4.0 * math.sqrt(abs(p[BIAS, BIAS]))
    friction_nm = wheel.stiction_nm + wheel.viscous_nm_s * abs(watch.ledger.speed_rad_s)
    is_steady = watch.effectiveness.agility < 0.6  # the fit has held for some steps
    return bool(
        is_steady and (highest < 1.0 - _SCALE_ERROR or least_nm > _SCALE_ERROR * friction_nm)
    )


@kernel
def _convict_tachometer(
    wheel: WheelModel,
    track: WheelTrack,
    watch: WheelWatch,
    sensors: SensorMonitor,
    health: Conclusions,
    log: EventLog,
    index: int,
) -> None:
    """An offset is taken off its readings. If that does not cure it, it is given up."""
    out_of_line()
    part = FIRST_TACHOMETER + index
    departure_nms = sensors.balance.departure_nms[index] - watch.calm_departure_nms
    error_rad_s = departure_nms * wheel.inverse_inertia
    track.speed_rad_s, track.leapt = track.speed_rad_s - error_rad_s, False
    if not declare_stuck(track.pulse):
        if flagged(health.isolated, part) or watch.zigzag > _NOISY:
            isolate(health, log, Event.SENSOR_NOISY.value, part, watch.exceedance)
            exclude_sensor(health, log, part)
        isolate(health, log, Event.TACHOMETER_ISOLATED.value, part, error_rad_s)
        health.tachometer_offset_rad_s[index] += error_rad_s
    start_afresh(sensors)
    fade_evidence(sensors.witnesses, index, 0.0)


@kernel
def judge_wheel(
    model: Model,
    track: WheelTrack,
    monitor: Monitor,
    sensors: SensorMonitor,
    health: Conclusions,
    log: EventLog,
    index: int,
    has_witnesses: bool,
    seconded: bool,
) -> None:
    """After each step of a wheel's ledger."""
    wheel, watch = model.wheels[index], monitor.wheels[index]
    if not flagged(monitor.accused, index):
        if watch.recent_exceedance < 1.0:
            # A healthy wheel's small departures are real, and must not vouch for its tachometer.
            fade_evidence(sensors.witnesses, index, 0.6)
            track.leapt &= watch.exceedance >= 1.0
            gap_nms = sensors.balance.departure_nms[index] - watch.calm_departure_nms
            watch.calm_departure_nms += 0.3 * gap_nms
        return
    if flagged(health.isolated, index):
        return
    tachometer = FIRST_TACHOMETER + index
    pair, odds = 1 << index | 1 << tachometer, tachometer_odds(sensors.witnesses, index)
    fade_evidence(sensors.witnesses, index, 0.98)
    is_repeat, is_overdue = (
        flagged(health.isolated, tachometer),
        watch.accused_steps > _SUSPECT_AFTER,
    )
    if watch.is_inferred:
        guilty, odds = watch.accused_steps > _INFERRED_AFTER, 0.0
        if watch.exceedance < 1.0:
            acquit(monitor, health, index)
            return
    elif track.leapt or (is_repeat and watch.ledger.written < _CURED_AFTER):
        guilty, odds = False, math.inf
    else:
        by_shape = (
            watch.accused_steps > _BY_SHAPE_AFTER and track.pulse.repeats < 2 and not is_repeat
        )
        by_shape = by_shape and watch.zigzag < 0.5 * _NOISY and _only_a_wheel_could(wheel, watch)
        # A live reading that does not follow the command at all can only be a dead motor.
        is_dead = (
            abs(watch.effectiveness.filter.estimate[EFFECTIVENESS]) < 0.1
            and abs(watch.streaks[0]) > 3
        )
        by_shape |= is_dead and not is_repeat and track.pulse.repeats == 0 and watch.zigzag < 0.03
        guilty = odds < _WHEEL_ODDS or (odds < _NO_OBJECTION and (seconded or by_shape))
        odds = math.inf if is_repeat and is_overdue else odds
    if guilty or not has_witnesses:
        isolate(health, log, Event.WHEEL_ISOLATED.value, index, watch.unexplained_nm)
    elif odds > _TACHOMETER_ODDS or watch.zigzag > _NOISY:
        _convict_tachometer(wheel, track, watch, sensors, health, log, index)
        for other in range(model.wheel_count):
            if other == index or monitor.wheels[other].is_inferred:
                acquit(monitor, health, other)
    else:
        if is_overdue and not watch.is_inferred:
            suspect(health, log, pair)
        return
    health.suspected &= ~pair


@kernel
def _is_single(parts: int) -> bool:
    return parts & (parts - 1) == 0


@kernel
def weigh_votes(
    health: Conclusions, log: EventLog, votes: int, covered: int, sizes: Floats
) -> None:
    """Act on a paper's detector, for the parts that no monitor covers.

    `votes` holds every part that could have caused what it sees, and `sizes` its estimate for each.
    """
    out_of_line()
    if votes & (health.isolated & ~GYRO_BITS | health.stale):
        health.suspected &= ~(votes & ~covered)
        return
    if votes & covered:
        return
    if votes & ~GYRO_BITS == 0:
        for part in range(FIRST_GYRO, FIRST_GYRO + 3):
            if flagged(votes, part):
                isolate(health, log, Event.GYRO_ISOLATED.value, part, sizes[part])
    elif not _is_single(votes):
        suspect(health, log, votes)
        return
    for part in range(MAX_WHEELS if votes & WHEEL_BITS else 0):
        if flagged(votes, part):
            isolate(health, log, Event.WHEEL_ISOLATED.value, part, sizes[part])
            health.suspected &= ~WHEEL_BITS
    for part in range(FIRST_DIRECTION, FIRST_DIRECTION + DIRECTIONS * (votes & DIRECTION_BITS > 0)):
        if flagged(votes, part):
            isolate(health, log, Event.DIRECTION_ISOLATED.value, part, sizes[part])
            exclude_sensor(health, log, part)
