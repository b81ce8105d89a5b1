"""What each wheel has been told to do, and how fast it is turning, on every frame."""

import math
from typing import Annotated

from fsw.core.frames import SensorFrame
from fsw.core.health import EXCLUDED, STALE, Condition, Health
from fsw.core.kernel import kernel, out_of_line
from fsw.core.pipeline import Clock
from fsw.core.records import MAX_WHEELS, Index, Record, Stored3
from fsw.core.signals import Effects
from fsw.devices.drive import Drive, Drives, follow_drive, take_echo
from fsw.devices.model import Model, WheelModel
from fsw.devices.readings import Readings
from fsw.devices.wheel.bearing import stribeck_nm
from fsw.kalman.interval import Interval
from fsw.kalman.state import AMOUNT, BODY, MOMENTUM, filter_at, unit_of, variance_of, vector_of
from fsw.kalman.workspace import Workspace
from fsw.maths.vectors import ZERO, Vec3, add, add_scaled, apply, dot, store, subtract, vector


class WheelTrack(Record):
    mean_torque_nm: float  # a sound motor's, since the last frame
    impulse_nms: float  # and its running total
    measured_rad_s: float  # the last reading, carried on by the model
    speed_rad_s: float  # the filter's estimate likewise, if there is one
    doubt_rad_s: float  # how far from zero that must be for its sign to be sure
    direction: float  # 0 while it is not
    is_saturated: bool
    is_blind: bool  # its tachometer is not in use
    has_reading: bool


class WheelTracks(Record, per="wheel"):
    first_wheel: Index
    first_tachometer: Index
    is_estimated: bool
    torque_body_nm: Stored3  # of the wheels alone
    wheels: Annotated[list[WheelTrack], MAX_WHEELS]


@kernel
def friction_nm(wheel: WheelModel, motor: Condition, track: WheelTrack) -> float:
    """What it takes from a wheel whose direction is known."""
    dry_nm = wheel.coulomb_nm + motor.friction_nm + stribeck_nm(wheel, track.speed_rad_s)
    return dry_nm * track.direction + (wheel.viscous_nm_s + motor.viscous_nm_s) * track.speed_rad_s


@kernel
def _accepted_nm(wheel: WheelModel, command_nm: float) -> float:
    """After the dead band and the command's resolution."""
    out_of_line()
    size_nm, step_nm = abs(command_nm) * (1.0 + 1e-9), wheel.torque_step_nm
    size_nm *= size_nm >= wheel.min_torque_nm
    size_nm = math.floor(size_nm / step_nm + 0.5) * step_nm if step_nm > 0.0 else size_nm
    return math.copysign(min(size_nm, wheel.max_torque_nm), command_nm)


@kernel
def _limit_by_back_emf(wheel: WheelModel, drive: Drive, speed_rad_s: float) -> None:
    """It opposes only a current that speeds the rotor up."""
    lost_nm = wheel.droop_nm * min(abs(speed_rad_s) / wheel.max_speed_rad_s, 1.0)
    drive.limit = math.copysign(wheel.max_torque_nm - lost_nm, speed_rad_s)


@kernel
def _set_direction(track: WheelTrack) -> None:
    track.direction = math.copysign(abs(track.speed_rad_s) > track.doubt_rad_s, track.speed_rad_s)


@kernel
def track_wheels(
    model: Model,
    tracks: WheelTracks,
    drives: Drives,
    clock: Clock,
    sensors: SensorFrame,
    readings: Readings,
    health: Health,
    interval: Interval,
    effects: Effects,
) -> None:
    momentum = measured = torque = ZERO
    for index in range(model.wheel_count):
        wheel, track, device = model.wheels[index], tracks.wheels[index], tracks.first_wheel + index
        command_nm = take_echo(drives.drives[device], clock, sensors.devices[device].value[0])
        if wheel.min_torque_nm + wheel.torque_step_nm > 0.0:
            command_nm = _accepted_nm(wheel, command_nm)
        given, motor = interval.inputs[device], health.devices[device]
        if wheel.droop_nm > 0.0:
            middle_rad_s = (
                track.speed_rad_s
                + 0.5 * track.mean_torque_nm * motor.gain * clock.elapsed_s * wheel.inverse_inertia
            )
            _limit_by_back_emf(
                wheel, drives.drives[device], math.copysign(1.0, motor.gain) * middle_rad_s
            )
        track.mean_torque_nm = follow_drive(
            drives, device, given, clock, command_nm, readings.has_gyro
        )
        track.impulse_nms += track.mean_torque_nm * clock.elapsed_s
        net_nm = motor.gain * track.mean_torque_nm + motor.bias
        if track.direction == 0.0:
            dry_nm = wheel.coulomb_nm + motor.friction_nm
            net_nm = math.copysign(max(abs(net_nm) - dry_nm, 0.0), net_nm)
        net_nm -= friction_nm(wheel, motor, track)
        change_rad_s = net_nm * clock.elapsed_s * wheel.inverse_inertia
        track.speed_rad_s += change_rad_s
        track.measured_rad_s += change_rad_s

        sample = readings.samples[tracks.first_tachometer + index]
        status = health.devices[tracks.first_tachometer + index].status
        track.is_blind = status & (STALE | EXCLUDED) != 0
        if sample.is_new:
            since_rad_s = net_nm * (clock.frame_s - sample.time_s) * wheel.inverse_inertia
            track.measured_rad_s, track.has_reading = sample.value[0] + since_rad_s, True
        if not tracks.is_estimated:
            track.speed_rad_s, track.doubt_rad_s = track.measured_rad_s, wheel.speed_doubt_rad_s
        _set_direction(track)

        axis = vector(wheel.axis_body)
        momentum = add_scaled(momentum, wheel.inertia_kg_m2 * track.speed_rad_s, axis)
        measured = add_scaled(measured, wheel.inertia_kg_m2 * track.measured_rad_s, axis)
        torque = add_scaled(torque, -net_nm, axis)
    store(tracks.torque_body_nm, torque)
    store(effects.momentum_body_nms, add(vector(effects.momentum_body_nms), momentum))
    store(effects.measured_body_nms, add(vector(effects.measured_body_nms), measured))
    store(effects.torque_body_nm, add(vector(effects.torque_body_nm), torque))


@kernel
def follow_filter(model: Model, tracks: WheelTracks, work: Workspace, effects: Effects) -> None:
    tracks.is_estimated = work.is_followed
    state = filter_at(work.acting)
    rate = apply(work.inverse_inertia, vector_of(unit_of(state, BODY), MOMENTUM))
    for index in range(model.wheel_count if tracks.is_estimated else 0):
        wheel, track, axis = (
            model.wheels[index],
            tracks.wheels[index],
            vector(model.wheels[index].axis_body),
        )
        unit, before_rad_s = unit_of(state, tracks.first_wheel + index), track.speed_rad_s
        track.speed_rad_s = unit.values[AMOUNT] * wheel.inverse_inertia - dot(axis, rate)
        sigma_rad_s = math.sqrt(variance_of(state, unit, AMOUNT)) * wheel.inverse_inertia
        track.doubt_rad_s = 3.0 * sigma_rad_s + 0.01 * wheel.speed_doubt_rad_s
        _set_direction(track)
        change_nms = wheel.inertia_kg_m2 * (track.speed_rad_s - before_rad_s)
        store(
            effects.momentum_body_nms,
            add_scaled(vector(effects.momentum_body_nms), change_nms, axis),
        )


@kernel
def other_torque(tracks: WheelTracks, effects: Effects) -> Vec3:
    """From all the actuators but the wheels."""
    return subtract(vector(effects.torque_body_nm), vector(tracks.torque_body_nm))
