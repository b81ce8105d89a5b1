"""Whether a sensor is alive: when it last gave a reading, and whether its readings still change."""

import math

from fsw.core.frames import NEVER_US
from fsw.core.kernel import kernel
from fsw.core.records import Record

# As a limit, for a sensor so quiet that it may repeat itself for ever. As a count, for one that
# other sensors have shown to be stuck.
ENDLESS = 2**40


class Pulse(Record):
    is_new: bool
    is_stuck: bool
    has_reading: bool
    time_s: float
    value: float
    repeats: int


@kernel
def take_sample(pulse: Pulse, value: float, now_s: float, age_us: int, most_repeats: int) -> None:
    """Noise keeps a working sensor from repeating a reading exactly, more than a few times."""
    time_s = now_s - 1e-6 * age_us
    is_new = time_s > pulse.time_s + 2e-6 if pulse.has_reading else age_us < NEVER_US
    if is_new and math.isfinite(value):
        repeats = pulse.repeats + 1 if value == pulse.value and pulse.has_reading else 0
        pulse.time_s, pulse.value, pulse.has_reading, pulse.repeats = time_s, value, True, repeats
        pulse.is_stuck, pulse.is_new = repeats >= most_repeats, repeats < most_repeats
    else:
        pulse.is_new = False


@kernel
def declare_stuck(pulse: Pulse) -> bool:
    """For a sensor known to be wrong: if it is repeating itself, it is stuck until that ends."""
    if pulse.repeats >= 2:
        pulse.repeats, pulse.is_stuck, pulse.is_new = ENDLESS, True, False
    return pulse.is_stuck
