"""Dumpers: an ideal outside torque about each body axis."""

import math

from fsw.allocation.levels import Allocation, level_of
from fsw.allocation.span import invert_level
from fsw.core.events import Stage
from fsw.core.frames import ActuatorFrame, SensorFrame
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock, Cue, Parameters, Step
from fsw.core.records import Index, Record, Stored3
from fsw.core.signals import Aim, Effects
from fsw.maths.vectors import clip, norm, vector


class DumperSettings(Record, section="dumpers"):
    max_torque_nm: float
    turning_rad_s2: float  # the deceleration that a turn by them can count on


class Dumpers(Record):
    first_dumper: Index
    echo_nms: Stored3


@kernel
def track_dumpers(dumpers: Dumpers, clock: Clock, sensors: SensorFrame, effects: Effects) -> None:
    for axis in range(3):
        echo_nms = sensors.devices[dumpers.first_dumper + axis].value[0]
        if math.isfinite(echo_nms):
            torque_nm = (echo_nms - dumpers.echo_nms[axis]) / clock.elapsed_s
            dumpers.echo_nms[axis] = echo_nms
            if not clock.is_first_frame:
                effects.outside_body_nm[axis] += torque_nm
                effects.torque_body_nm[axis] += torque_nm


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
