"""An attitude fix from the first tracker that is not silent, stuck or excluded."""

import math
from typing import Annotated

from fsw.core.events import Stage
from fsw.core.frames import NEVER_US, SensorFrame
from fsw.core.health import EXCLUDED, STALE, Health
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock, Cue, Parameters, Step
from fsw.core.records import MAX_TRACKERS, Integers, Record
from fsw.devices.combined import FIX, Combined
from fsw.devices.model import Model
from fsw.devices.pulse import take_sample
from fsw.maths.quaternions import Quaternion, quaternion, squared_length


class TrackerSettings(Record, section="trackers"):
    tracker_count: int
    hidden_us: Annotated[Integers, MAX_TRACKERS]  # the latency that a fix's age leaves out


@kernel
def fix_mark(q: Quaternion) -> float:
    """One number that changes with the fix, or NaN if it is no attitude."""
    mark = q[0] + 2.0 * q[1] + 3.0 * q[2] + 5.0 * q[3]
    return mark if 0.5 < squared_length(q) < 2.0 else math.nan


@kernel
def choose_tracker(
    model: Model,
    settings: TrackerSettings,
    combined: Combined,
    clock: Clock,
    sensors: SensorFrame,
    health: Health,
) -> None:
    fix, is_chosen = combined.readings[FIX], False
    fix.age_us = NEVER_US
    for index in range(settings.tracker_count):
        device = combined.first_tracker + index
        reading, pulse = sensors.devices[device], combined.pulses[device]
        mark = fix_mark(quaternion(reading.value))
        take_sample(pulse, mark, clock.frame_s, reading.age_us, model.attitude_repeats)
        combined.devices |= 1 << device
        if not (is_chosen or health.devices[device].status & (STALE | EXCLUDED)):
            is_chosen, combined.sources[FIX] = True, 1 << device
            if pulse.is_new:
                combined.readings[FIX] = reading
                fix.age_us += settings.hidden_us[index]


def steps(parameters: Parameters) -> list[Step]:
    """None for a lone tracker whose fixes are as old as they say."""
    return [Step(Stage.READINGS, choose_tracker, Cue.NEW_FRAME)] * ("trackers" in parameters)
