"""The craft as the flight side believes it to be. The plant may differ."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import (
    MAX_CMGS,
    MAX_THRUSTERS,
    MAX_WHEELS,
    Integers,
    Record,
    Stored3,
    Stored3x3,
)
from fsw.maths.orbit import Sky
from fsw.maths.vectors import Vec3, apply, vector

# Stands for a limit that the scenario leaves out. Unlike infinity it survives a product with zero.
UNLIMITED = 1e12


class Lag(Record):
    time_s: float


class CmgModel(Record):
    spin_axis_body: Stored3  # at zero angle
    across_axis_body: Stored3  # the spin axis at a quarter turn
    rotor_inertia_kg_m2: float
    speed_rad_s: float
    max_rate_rad_s: float
    typical_rate_rad_s: float  # the limit, or a usual rate where there is none
    lag: Lag
    angle_sigma_rad: float
    speed_doubt_rad_s: float


class WheelModel(Record):
    axis_body: Stored3
    inertia_kg_m2: float
    inverse_inertia: float
    max_torque_nm: float
    typical_torque_nm: float  # the limit, or a torque of the craft's own scale where there is none
    max_speed_rad_s: float
    lag: Lag
    coulomb_nm: float
    stiction_nm: float
    viscous_nm_s: float
    speed_sigma_rad_s: float
    speed_doubt_rad_s: float  # how far from zero a reading must be for its sign to be sure
    # Zero for a drive that has no such flaw.
    stribeck_speed_rad_s: float
    min_torque_nm: float
    torque_step_nm: float
    droop_nm: float  # what the accelerating limit loses by the top speed
    has_bias_speed: bool
    bias_speed_rad_s: float


class ThrusterModel(Record):
    force_body_n: Stored3
    torque_body_nm: Stored3
    thrust_n: float
    delay_s: float  # the whole ticks of it
    lag: Lag  # the rest of the delay, and the rise
    least_pulse_s: float
    valve_s: float


class Model(Record, section="model"):
    period_s: float
    inertia_kg_m2: Stored3x3  # with the wheels locked
    free_inertia_kg_m2: Stored3x3  # less the wheels' spin inertia: what a wheel torque turns
    inverse_free_inertia: Stored3x3
    wheel_count: int
    wheels: Annotated[list[WheelModel], MAX_WHEELS]
    cmg_count: int
    cmg_momentum_nms: float  # of one rotor, on average
    cmgs: Annotated[list[CmgModel], MAX_CMGS]
    gyro_sigma_rad_s: Stored3
    attitude_sigma_rad: Stored3  # of the tracker, or of a direction sensor
    direction_count: int
    landmarks: Annotated[Integers, 2]
    sky: Sky
    # Bounds on the model's error, as fractions.
    inertia_error: float
    torque_error: float
    lag_error: float
    friction_error: float
    mass_kg: float
    thruster_count: int
    thrusters: Annotated[list[ThrusterModel], MAX_THRUSTERS]


@kernel
def turning_of(model: Model, index: int) -> Vec3:
    """A thruster's effect in rad/s^2, at full thrust."""
    return apply(model.inverse_free_inertia, vector(model.thrusters[index].torque_body_nm))
