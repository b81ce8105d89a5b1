"""What the actuators were told and the sensors read over one step of the filter.

It holds nothing that depends on a hypothesis, so any filter can be run through it again.
"""

from typing import Annotated

from fsw.core.kinds import MAX_DEVICES
from fsw.core.pointers import record_reader
from fsw.core.records import Record, Stored3, Stored4

# A profile is three numbers for something that accumulates from zero over a step: its value at the
# end, its mean, and how much of it came after the gyro's samples, on average.
END, MEAN, AFTER_GYRO = range(3)


class Input(Record):
    # Of an actuator.
    given: Stored3  # the profile of a sound one's output
    per_lag: Stored3  # and its derivative by the lag,
    lag_s: float  # at this departure from the stated lag
    swing: float  # the range of its output, lately
    timing_sigma: float  # of the profile's mean, where frames were lost
    amount_sigma: float  # and of its end
    # Of whatever measures.
    samples: int  # that the reading is the mean of; zero for no reading
    is_repeat: bool
    age_s: float
    reading: Stored4


class Interval(Record, per="device"):
    end_s: float
    length_s: float
    gyro_age_s: float  # the mean over its samples
    gyro_late_s: float  # the part of that which had passed before they came
    rate_body_rad_s: Stored3  # by the gyro alone, to start from
    has_fix: bool
    fix: Stored4  # by the attitude sensors alone, likewise
    best_log_weight: float  # that any filter has had at its end
    leader_log_weight: float  # and that the leader of the time had
    inputs: Annotated[list[Input], MAX_DEVICES]


interval_at = record_reader(Interval)
