"""The two records that cross the flight link on every tick. Their fields are the wire format."""

from typing import Annotated

import numpy as np

from fsw.core.health import FINDING_COUNT
from fsw.core.kernel import kernel
from fsw.core.records import (
    DIRECTIONS,
    MAX_THRUSTERS,
    MAX_WHEELS,
    Floats,
    Integers,
    Note,
    PerCmg,
    PerDirection,
    PerThruster,
    PerWheel,
    Record,
    Stored3,
    Stored4,
)

# The age of a reading that has never been taken.
NEVER_US = 2**32 - 1
HASH_PRIME = 0x100000001B3
# A frame's last field may be this one. It is sent only while it holds something, and follows the
# last field that the craft uses, where a reader that does not know of it ignores it.
OPTIONAL_FIELD = "findings"
# How many wheels, CMGs, thrusters and dumping axes.
Fitted = tuple[int, int, int, int]


class SensorFrame(Record):
    sample_tick: Annotated[int, Note("", "tick at which the frame was sampled")]
    gyro_rad_s: Annotated[Stored3, Note("rad/s", "body rate")]
    gyro_age_us: Annotated[Integers, 3, Note("us", "age of each gyro reading")]
    tracker_attitude: Annotated[Stored4, Note("", "attitude quaternion")]
    tracker_age_us: Annotated[int, Note("us", "age of the tracker reading")]
    wheel_speed_rad_s: Annotated[PerWheel, Note("rad/s", "speed relative to the body")]
    wheel_age_us: Annotated[Integers, MAX_WHEELS, Note("us", "age of each speed reading")]
    wheel_impulse_nms: Annotated[
        PerWheel, Note("N m s", "running integral of the commands each drive acted on")
    ]
    gimbal_angle_rad: Annotated[PerCmg, Note("rad", "encoder reading, not wrapped")]
    gimbal_travel_rad: Annotated[PerCmg, Note("rad", "running integral of the rates commanded")]
    rotor_speed_rad_s: Annotated[PerCmg, Note("rad/s", "speed relative to the gimbal")]
    direction_x: Annotated[PerDirection, Note("", "each sensor's direction, along body x")]
    direction_y: Annotated[PerDirection, Note("", "and y")]
    direction_z: Annotated[PerDirection, Note("", "and z")]
    direction_age_us: Annotated[Integers, DIRECTIONS, Note("us", "age of each direction")]
    dump_impulse_nms: Annotated[
        Stored3, Note("N m s", "running integral of the dumping torque commanded")
    ]
    thruster_on_s: Annotated[PerThruster, Note("s", "running integral of the duties acted on")]
    thruster_open_s: Annotated[PerThruster, Note("s", "and of each latch valve's opening")]
    lidar_m: Annotated[Stored3, Note("m", "position from the target, in the orbit's frame")]
    lidar_age_us: Annotated[Integers, 1, Note("us", "age of that reading")]


class ActuatorFrame(Record):
    command_tick: Annotated[int, Note("", "tick at which the command was computed")]
    wheel_torque_nm: Annotated[PerWheel, Note("N m", "motor torque on each rotor")]
    mode: Annotated[int, Note("", "0 standby, 1 detumble, 2 pointing, 3 safe")]
    isolated: Annotated[int, Note("", "one bit per part found faulty")]
    excluded: Annotated[int, Note("", "one bit per part taken out of use")]
    suspected: Annotated[int, Note("", "one bit per part, where one of several is faulty")]
    gimbal_rate_rad_s: Annotated[PerCmg, Note("rad/s", "rate of each gimbal")]
    demand_body_nm: Annotated[Stored3, Note("N m", "the torque that they are meant to give")]
    dump_torque_nm: Annotated[Stored3, Note("N m", "outside torque, in body axes")]
    thruster_duty: Annotated[PerThruster, Note("", "share of the tick for which each one fires")]
    thruster_shut: Annotated[Integers, MAX_THRUSTERS, Note("", "1 to shut a latch valve")]
    check_impulse_ns: Annotated[float, Note("N s", "running total spent on check firing")]
    findings: Annotated[
        Integers, FINDING_COUNT, Note("", "optional: for each kind of isolation, one bit per part")
    ]


@kernel
def _fold(mark: int, bits: int) -> int:
    mark = (mark ^ bits) * HASH_PRIME
    return mark ^ mark >> 29


@kernel
def _fold_floats(mark: int, values: Floats, count: int) -> int:
    for index in range(count):
        mark = _fold(mark, int(np.float64(values[index]).view(np.int64)))
    return mark


@kernel
def fold_commands(mark: int, frame: ActuatorFrame, counts: Fitted) -> int:
    """Hash all that moves an actuator into `mark`."""
    mark = _fold_floats(mark, frame.wheel_torque_nm, counts[0])
    mark = _fold_floats(mark, frame.gimbal_rate_rad_s, counts[1])
    mark = _fold_floats(mark, frame.thruster_duty, counts[2])
    for index in range(counts[2]):
        mark = _fold(mark, frame.thruster_shut[index])
    return _fold_floats(mark, frame.dump_torque_nm, counts[3])
