"""The wheels' tachometers."""

from typing import Annotated, Any

from fsw.core.frames import NEVER_US
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import MAX_WHEELS, PerWheel, Record
from hil.devices.model import Craft, DeviceModel
from hil.devices.sampling import Channel, Clock, is_due, read, sample, sensor_words, start_channels
from hil.devices.wheel import Wheel


class Tachometers(Record):
    first: int
    count: int
    clock: Clock
    channels: Annotated[list[Channel], MAX_WHEELS]
    passed_times_s: PerWheel  # of real wheels' readings


@kernel
def _pass_on(own: Tachometers, craft: Craft, index: int, wheel: Wheel) -> None:
    """A real wheel's own reading, with its true age and any injected fault."""
    out_of_line()
    channel, device = own.channels[index], own.first + index
    effect, reading = craft.faults.effects[device], craft.frame.devices[device]
    if wheel.reading_is_new and not effect.silent:
        if not effect.stuck or channel.sample_tick < 0:
            reading.value[0] = read(channel, effect, wheel.reading_rad_s)
        channel.sample_tick, own.passed_times_s[index] = craft.tick, wheel.reading_time_s
    wheel.reading_is_new = False
    age_us = int((craft.tick * craft.period_s - own.passed_times_s[index]) * 1e6 + 0.5)
    reading.age_us = NEVER_US if channel.sample_tick < 0 else age_us


@kernel
def _sense(own: Tachometers, craft: Any) -> None:
    due = is_due(own.clock, craft.tick)
    for index in range(own.count):
        wheel: Wheel = craft.wheels.units[index]
        if wheel.is_real:
            _pass_on(own, craft, index, wheel)
        else:
            sample(own.channels[index], craft, own.first + index, due, wheel.speed_rad_s)


_WORDS = {"tachometer": sensor_words("rad/s", "rad/s^2")}
MODEL = DeviceModel(
    "tachometers", Tachometers, "tachometer", start=start_channels, sense=_sense, words=_WORDS
)
