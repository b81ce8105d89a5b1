"""Rate gyros, one device for each sensing axis."""

from typing import Annotated

from fsw.core.channels import Signal
from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3
from hil.devices.model import Craft, DeviceModel
from hil.devices.sampling import Channel, Clock, is_due, sample, sensor_words, start_channels


class Gyros(Record):
    first: int
    count: int
    clock: Clock
    channels: Annotated[list[Channel], 3]
    offsets_rad_s: Stored3


@kernel
def _sense(gyros: Gyros, craft: Craft) -> None:
    due, rate = is_due(gyros.clock, craft.tick), craft.body.rate_body_rad_s
    for index in range(3):
        sample(gyros.channels[index], craft, gyros.first + index, due, rate[index])


@kernel
def _report(gyros: Gyros, craft: Craft) -> None:
    for index in range(gyros.count):
        effect, rate = craft.faults.effects[gyros.first + index], craft.body.rate_body_rad_s
        gyros.offsets_rad_s[index] = effect.offset + (effect.factor - 1.0) * rate[index]


# fmt: off
MODEL = DeviceModel(
    "gyros", Gyros, "gyro", start=start_channels, sense=_sense, report=_report,
    words={"gyro": sensor_words("rad/s", "rad/s^2")},
    whole_words={name: w for name, w in sensor_words("rad/s", "", True).items() if w.per_axis},
    signals=[Signal("gyro{}_offset_rad_s", "rad/s", "what bias and scale faults add to the reading",
                    [(Gyros, "offsets_rad_s")], "gyro")],
)
