"""The two records that cross the flight link on every tick, as arrays over the device table."""

from typing import Annotated

import numpy as np

from fsw.core.kernel import kernel
from fsw.core.kinds import MAX_DEVICES, DeviceTable
from fsw.core.records import Record, Stored3, Stored4, new

# The age of a reading that has never been taken.
NEVER_US = 2**32 - 1
HASH_PRIME = 0x100000001B3


class Measurement(Record):
    """What any device reports. Its variance is the flight side's belief, and is in the table."""

    age_us: int  # from its time of validity to the frame's time
    value: Stored4  # the first few, as `DeviceKind.reports` names them


class SensorFrame(Record, per="device"):
    sample_tick: int
    count: int
    devices: Annotated[list[Measurement], MAX_DEVICES]


class Order(Record):
    value: float  # as `DeviceKind.command` names it
    shut: int  # 1 to shut its latch valve
    status: int  # of `fsw.core.health`


class ActuatorFrame(Record, per="device"):
    command_tick: int
    mode: int
    count: int
    commanded: int  # the first so many devices take a command
    demand_body_nm: Stored3
    check_impulse_ns: float
    devices: Annotated[list[Order], MAX_DEVICES]


def new_frames(devices: DeviceTable) -> tuple[SensorFrame, ActuatorFrame]:
    sensors, commands = new(SensorFrame), new(ActuatorFrame)
    sensors.sample_tick = commands.command_tick = -1
    sensors.count, commands.count, commands.commanded = (
        len(devices),
        len(devices),
        devices.commanded,
    )
    return sensors, commands


@kernel
def copy_sensors(target: SensorFrame, source: SensorFrame) -> None:
    target.sample_tick, target.count = source.sample_tick, source.count
    for index in range(source.count):
        target.devices[index] = source.devices[index]


@kernel
def copy_commands(target: ActuatorFrame, source: ActuatorFrame) -> None:
    """All that the actuators act on."""
    target.command_tick, target.commanded = source.command_tick, source.commanded
    for axis in range(3):
        target.demand_body_nm[axis] = source.demand_body_nm[axis]
    for index in range(source.commanded):
        target.devices[index] = source.devices[index]


@kernel
def fold(mark: int, bits: int) -> int:
    mark = (mark ^ bits) * HASH_PRIME
    return mark ^ mark >> 29


@kernel
def fold_commands(mark: int, frame: ActuatorFrame) -> int:
    """Hash all that moves an actuator into `mark`."""
    for index in range(frame.commanded):
        order = frame.devices[index]
        mark = fold(mark + order.shut, int(np.float64(order.value).view(np.int64)))
    return mark
