"""Direction sensors, two for each of two reference vectors."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import DIRECTIONS, Index, Integers, Record
from fsw.maths.orbit import landmark_inertial
from fsw.maths.quaternions import quaternion, to_body
from hil.devices.model import Craft, DeviceModel
from hil.devices.sampling import Channel, Clock, age_us, is_due, noise, sensor_words, start_channels


class Directions(Record):
    first: Index
    count: int
    clock: Clock
    landmarks: Annotated[Integers, 2]
    channels: Annotated[list[Channel], DIRECTIONS]


@kernel
def _sense(sensors: Directions, craft: Craft) -> None:
    """Each component is read on its own, so a reading need not be of unit length."""
    body, tick, due = craft.body, craft.tick, is_due(sensors.clock, craft.tick)
    for index in range(sensors.count):
        channel, device = sensors.channels[index], sensors.first + index
        effect, reading = craft.faults.effects[device], craft.frame.devices[device]
        if due and not effect.silent:
            landmark = sensors.landmarks[index // 2]
            inertial = landmark_inertial(body.environment.sky, landmark, tick * craft.period_s)
            true = to_body(quaternion(body.attitude), inertial)
            for axis in range(3 if not effect.stuck or channel.sample_tick < 0 else 0):
                error = effect.offset + effect.axis_offset[axis] + effect.spike
                error += noise(channel.stream, channel.sigma, effect)
                reading.value[axis] = effect.factor * effect.axis_factor[axis] * true[axis] + error
            channel.sample_tick, effect.spike = tick, 0.0
        reading.age_us = age_us(channel.sample_tick, tick, craft.period_s)


_WORDS = {"direction": sensor_words("", "1/s", per_axis=True)}
MODEL = DeviceModel(
    "directions", Directions, "direction", start=start_channels, sense=_sense, words=_WORDS
)
