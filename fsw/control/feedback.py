"""State feedback on the pointing error. The LMI designs and plain PD differ only in their gains."""

from enum import IntEnum

from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3x3
from fsw.maths.vectors import Vec3, add, apply, scale


class Law(IntEnum):
    FEEDBACK = 0
    CORRECTED = 1
    BRAKING = 2
    TRACKING = 3


class ControlSettings(Record, section="control"):
    law: int
    attitude_gain_nm: Stored3x3  # on the vector part of the error quaternion
    rate_gain_nm_s: Stored3x3
    approach_gain_per_s: Stored3x3  # the rate that the two gains ask for, per radian of error
    braking_share: float
    max_rate_rad_s: float
    max_torque_nm: float


@kernel
def feedback_torque(settings: ControlSettings, error: Vec3, rate_error_rad_s: Vec3) -> Vec3:
    stiffness = apply(settings.attitude_gain_nm, error)
    return scale(-1.0, add(stiffness, apply(settings.rate_gain_nm_s, rate_error_rad_s)))
