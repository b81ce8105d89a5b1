"""Several gyro axes or trackers, as the three body axes and one tracker that navigation takes."""

from typing import Annotated

from fsw.core.frames import Measurement, SensorFrame
from fsw.core.kinds import MAX_DEVICES
from fsw.core.records import Index, Integers, Record
from fsw.devices.pulse import Pulse

FIX = 3  # the place of the attitude, after the three rates


class Combined(Record, per="device"):
    """A set of devices has one bit for each, at its place in the device table."""

    first_gyro: Index
    first_tracker: Index
    devices: int  # that are combined
    readings: Annotated[list[Measurement], FIX + 1]
    sources: Annotated[Integers, FIX + 1]  # the devices that each last came from
    frame: SensorFrame  # with those readings in the first places of their kinds
    pulses: Annotated[list[Pulse], MAX_DEVICES]
