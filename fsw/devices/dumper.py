"""Dumpers: an ideal outside torque about each body axis."""

import math

from fsw.allocation.levels import Allocation, level_of
from fsw.allocation.span import invert_level
from fsw.core.events import Stage
from fsw.core.frames import ActuatorFrame, SensorFrame
from fsw.core.kernel import kernel
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Clock, Cue, Parameters, Step
from fsw.core.records import Index, Record
from fsw.core.signals import Aim, Effects
from fsw.devices.drive import Drives, follow_drive, take_echo
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.kalman.effectors import accumulate, depend_on_drive, set_direction, set_noise
from fsw.kalman.hypotheses import Description, FilterModel, bounded
from fsw.kalman.interval import END, Interval
from fsw.kalman.state import GAIN, Filter, unit_of
from fsw.kalman.workspace import Workspace, part_of
from fsw.maths.vectors import basis, clip, norm, scale, vector


class DumperSettings(Record, section="dumpers"):
    max_torque_nm: float
    turning_rad_s2: float  # the deceleration that a turn by them can count on


class Dumpers(Record):
    first_dumper: Index


@kernel
def track_dumpers(
    dumpers: Dumpers,
    drives: Drives,
    clock: Clock,
    sensors: SensorFrame,
    readings: Readings,
    interval: Interval,
    effects: Effects,
) -> None:
    for axis in range(3):
        device = dumpers.first_dumper + axis
        torque_nm = take_echo(drives.drives[device], clock, sensors.devices[device].value[0])
        follow_drive(drives, device, interval.inputs[device], clock, torque_nm, readings.has_gyro)
        effects.outside_body_nm[axis] += torque_nm
        effects.torque_body_nm[axis] += torque_nm


@kernel
def move(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    for device in range(first, end):
        unit, part, given = unit_of(state, device), part_of(work, device), interval.inputs[device]
        profile = scale(1.0 + unit.values[GAIN], vector(given.given))
        set_direction(work, part, basis(device - first), interval.length_s, False)
        accumulate(work.impulse_nms, basis(device - first), profile)
        depend_on_drive(work, state, device, given)
        set_noise(state, unit, part, given, profile[END], interval.length_s)


def _describe(parameters: Parameters, devices: DeviceTable, device: int) -> Description:
    return Description([bounded(GAIN, parameters["model"]["torque_error"])])


FILTER = FilterModel(_describe, move)


@kernel
def review_dumpers(settings: DumperSettings, dumpers: Dumpers, allocation: Allocation) -> None:
    for axis in range(3):
        column = allocation.columns[dumpers.first_dumper + axis]
        column.torque_body_nm[axis], column.share = 1.0, settings.max_torque_nm
        column.lower, column.upper = -settings.max_torque_nm, settings.max_torque_nm
    invert_level(allocation, level_of(allocation, dumpers.first_dumper))


@kernel
def offer_dumpers(
    settings: DumperSettings, dumpers: Dumpers, aim: Aim, allocation: Allocation
) -> None:
    stoppable_rad_s = math.sqrt(2.0 * settings.turning_rad_s2 * norm(vector(aim.error_rad)))
    level_of(allocation, dumpers.first_dumper).rate_limit_rad_s = stoppable_rad_s


@kernel
def drive_dumpers(dumpers: Dumpers, allocation: Allocation, frame: ActuatorFrame) -> None:
    for index in range(dumpers.first_dumper, dumpers.first_dumper + 3):
        column = allocation.columns[index]
        frame.devices[index].value = clip(column.amount, column.lower, column.upper)


def steps(parameters: Parameters) -> list[Step]:
    return [
        Step(Stage.ACTUATOR_TRACKING, track_dumpers, Cue.NEW_FRAME),
        Step(Stage.AUTHORITY_REVIEW, review_dumpers, Cue.HEALTH_CHANGED),
        Step(Stage.LIMITS, offer_dumpers, Cue.DRIVING),
        Step(Stage.COMMANDS, drive_dumpers, Cue.DRIVING),
    ]
