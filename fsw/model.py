"""The craft as the flight side believes it to be. The plant may differ."""

from typing import Annotated

from fsw.kernel import kernel
from fsw.records import MAX_WHEELS, Record, Stored3, Stored3x3

# Stands for a limit that the scenario leaves out. Unlike infinity it survives a product with zero.
UNLIMITED = 1e12


class WheelModel(Record):
    axis_body: Stored3
    inertia_kg_m2: float
    inverse_inertia: float
    max_torque_nm: float
    typical_torque_nm: float  # the limit, or a torque of the craft's own scale where there is none
    max_speed_rad_s: float
    lag_s: float
    coulomb_nm: float
    stiction_nm: float
    viscous_nm_s: float
    speed_sigma_rad_s: float
    speed_doubt_rad_s: float  # how far from zero a reading must be for its sign to be sure
    # What is left after one tick of a nominal, the quickest and the slowest plausible lag.
    lag_decay: Stored3


class Model(Record):
    period_s: float
    inertia_kg_m2: Stored3x3  # with the wheels locked
    free_inertia_kg_m2: Stored3x3  # less the wheels' spin inertia: what a wheel torque turns
    inverse_free_inertia: Stored3x3
    wheel_count: int
    wheels: Annotated[list[WheelModel], MAX_WHEELS]
    gyro_sigma_rad_s: Stored3
    tracker_sigma_rad: Stored3
    # Bounds on the model's error, as fractions.
    inertia_error: float
    torque_error: float
    lag_error: float
    friction_error: float


@kernel
def sliding_friction(wheel: WheelModel, speed_rad_s: float, direction: float) -> float:
    """The torque that friction takes from a wheel turning in `direction` (-1, 0 or +1)."""
    return wheel.coulomb_nm * direction + wheel.viscous_nm_s * speed_rad_s
