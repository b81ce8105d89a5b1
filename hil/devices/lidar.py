"""The LIDAR, which gives the craft's position from its target."""

from typing import Annotated, Any

from fsw.core.kernel import kernel
from fsw.core.records import Index, Record
from hil.devices.model import Craft, DeviceModel
from hil.devices.sampling import Channel, Clock, age_us, is_due, read, sensor_words, start_channel


class Lidar(Record):
    first: Index
    count: int
    clock: Clock
    channels: Annotated[list[Channel], 3]


@kernel
def _start(lidar: Lidar, craft: Craft) -> None:
    for axis in range(3):
        start_channel(lidar.channels[axis], craft, lidar.first, axis)


@kernel
def _sense(lidar: Lidar, craft: Any) -> None:
    effect, reading = craft.faults.effects[lidar.first], craft.frame.devices[lidar.first]
    first, spike = lidar.channels[0], effect.spike
    if is_due(lidar.clock, craft.tick) and not effect.silent:
        for axis in range(3 if not effect.stuck or first.sample_tick < 0 else 0):
            effect.spike, true_m = spike, effect.axis_factor[axis] * craft.chaser.position_m[axis]
            reading_m = read(lidar.channels[axis], effect, true_m)
            reading.value[axis] = reading_m + effect.axis_offset[axis]
        first.sample_tick = craft.tick
    reading.age_us = age_us(first.sample_tick, craft.tick, craft.period_s)


_WORDS = {"lidar": sensor_words("m", "m/s", per_axis=True)}
MODEL = DeviceModel("lidar", Lidar, "lidar", start=_start, sense=_sense, words=_WORDS)
