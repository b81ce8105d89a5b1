"""CUSUM tests on the leading filter's innovations. They name nothing, and only start a trial."""

import math
from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.kinds import MAX_DEVICES
from fsw.core.records import Floats, Record
from fsw.fdir.bounds import is_out_of_bounds
from fsw.kalman.fusion import NOISE_FACTOR, OUTLIER_NATS
from fsw.kalman.interval import Interval
from fsw.kalman.state import Filter
from fsw.kalman.workspace import Workspace, part_of

# As unlikely as an outlier: noise alone reaches it about once in a million readings.
THRESHOLD = OUTLIER_NATS
# One reading adds no more than this share of it, so that a lone spike starts nothing.
_MOST_SHARE = 0.6
# They are the best for a shift of one sigma, and for the most noise that a sound sensor has.
SHIFT_TESTS, NOISE_TEST = 0, 2


class Channel(Record):
    sums: Annotated[Floats, (3, 3)]  # by axis: for a rise, for a fall, and for noise
    since: Annotated[Floats, (3, 3)]  # the step at which each left zero
    read_step: int  # of the newest reading
    gap: int  # and the steps from the one before
    is_repeat: bool
    is_sudden: bool  # its run of bad readings began with an outlier
    level: float  # the largest sum


class Cusums(Record, per="device"):
    surprised_step: int  # the last with a large innovation
    channels: Annotated[list[Channel], MAX_DEVICES]


@kernel
def watch(work: Workspace, cusums: Cusums, leader: Filter, interval: Interval) -> int:
    """After the leader's step. Return the device that is furthest past the threshold, or -1."""
    tripped, highest, step = -1, THRESHOLD, leader.step - 1
    for device in range(work.device_count):
        part, channel = part_of(work, device), cusums.channels[device]
        if part.axes:
            channel.gap, channel.read_step, channel.level = step - channel.read_step, step, 0.0
            channel.is_repeat = interval.inputs[device].is_repeat
            quiet = (
                max(
                    channel.sums[0, NOISE_TEST],
                    channel.sums[1, NOISE_TEST],
                    channel.sums[2, NOISE_TEST],
                )
                < 0.5 * THRESHOLD
            )
            channel.is_sudden = part.is_outlier if quiet else channel.is_sudden
        for axis in range(part.axes):
            z = part.normalised[axis]
            cusums.surprised_step = step if abs(z) > NOISE_FACTOR + 1.0 else cusums.surprised_step
            noise = 0.5 * (1.0 - NOISE_FACTOR**-2) * z * z - math.log(NOISE_FACTOR)
            for test, gain in enumerate((z - 0.5, -z - 0.5, noise)):
                before = channel.sums[axis, test]
                channel.since[axis, test] = channel.since[axis, test] if before > 0.0 else step
                channel.sums[axis, test] = max(before + min(gain, _MOST_SHARE * THRESHOLD), 0.0)
                channel.level = max(channel.level, channel.sums[axis, test])
        if device < work.commanded:
            # It has no third axis, so that one counts the steps for which it is out of bounds.
            before = channel.sums[2, 0]
            channel.since[2, 0] = channel.since[2, 0] if before > 0.0 else step
            channel.sums[2, 0] = (before + 1.0) * is_out_of_bounds(work, leader, device)
            channel.level = max(channel.level * (part.axes > 0), channel.sums[2, 0])
        if channel.level > highest:
            tripped, highest = device, channel.level
    return tripped


@kernel
def first_bad_step(channel: Channel, first_test: int) -> int:
    """Where the largest sum began, of this test and those after it; or -1 if none counts yet."""
    step, largest = -1, 0.5 * THRESHOLD
    for axis in range(3):
        for test in range(first_test, 3):
            if channel.sums[axis, test] > largest:
                step, largest = int(channel.since[axis, test]), channel.sums[axis, test]
    return step


@kernel
def reset(work: Workspace, cusums: Cusums) -> None:
    for device in range(work.device_count):
        cusums.channels[device].level = 0.0
        for axis in range(3):
            for test in range(3):
                cusums.channels[device].sums[axis, test] = 0.0
