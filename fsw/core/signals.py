"""The records that one layer of the pipeline hands to the next. Vectors are in body axes."""

from typing import Annotated

from fsw.core.kinds import MAX_DEVICES
from fsw.core.records import Integers, Record, Stored3, Stored3x3, Stored4


class Codes(Record, per="device"):
    """What names each device in an event."""

    codes: Annotated[Integers, MAX_DEVICES]


class Inertia(Record, section="model"):
    inertia_kg_m2: Stored3x3  # with the wheels locked
    free_inertia_kg_m2: Stored3x3  # less the wheels' spin inertia: what a wheel torque turns


class Effects(Record):
    """Each kind of actuator adds what it holds now, and its mean torque since the last frame."""

    momentum_body_nms: Stored3
    torque_body_nm: Stored3  # on the body, from all of them
    outside_body_nm: Stored3  # the part of it that changes the total momentum
    measured_body_nms: Stored3  # what they hold by their own readings, and not by the filter


class Estimate(Record):
    """At the newest frame's time."""

    attitude: Stored4
    rate_body_rad_s: Stored3
    disturbance_body_nm: Stored3
    momentum_body_nms: Stored3  # of the body and its rotors
    inertia_kg_m2: Stored3x3  # less the wheels' spin inertia
    inverse_inertia: Stored3x3
    attitude_sigma_rad: float
    has_attitude: bool
    has_rate: bool
    is_attitude_lost: bool
    is_position_lost: bool


class Translation(Record):
    """From the target, in the orbit's frame."""

    position_m: Stored3
    velocity_m_s: Stored3
    free_m_s2: Stored3  # the acceleration with no thrust
    speed_sigma_m_s: float
    watched_s: float  # since the first reading


class Aim(Record):
    """The craft against its reference, at this tick."""

    error: Stored4
    error_rad: Stored3  # the same, as a rotation
    rate_error_rad_s: Stored3
    acceleration_rad_s2: Stored3  # of the reference
    planned_rad_s: Stored3
    approach_rad_s: Stored3  # the rate at which the gains would close the error
    approach_speed_rad_s: float  # its size, where the braking curve is to limit it; or else zero


class Demand(Record):
    torque_body_nm: Stored3
    optional_body_nm: Stored3  # the part of it that only hurries a slew, and is not worth fuel
    unloading_body_nm: Stored3  # from outside, for the rotors to balance
    force_body_n: Stored3
    correction_body_nm: Stored3  # the part of the torque that Ruggiero adds after clipping
