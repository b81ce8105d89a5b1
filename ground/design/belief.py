"""What the flight side is told of a craft. Design takes this, and can reach nothing else.

It holds plain values and the flight software's own settings: no scenario, plant table or fault.
"""

from dataclasses import dataclass
from typing import Any

from ground.scenario.flight_sections import Control, Diagnosis, Executive, Navigation

Fields = dict[str, Any]  # of one of the flight side's records


@dataclass(frozen=True)
class Sensor:
    """Noise and count size have one entry for each axis or unit, in the unit of the reading."""

    period_s: float
    noise: list[float]
    quantisation: list[float]
    latency_s: float = 0.0  # the most that a sound reading's age can exceed the period by


@dataclass(frozen=True)
class GyroDrift:
    walk_rad_s: float  # one sigma after an hour
    instability_rad_s: float
    correlation_s: float


@dataclass(frozen=True)
class ErrorBounds:
    """How far the true craft may be from the believed one. Those with no unit are shares."""

    inertia: float
    mass: float
    torque: float
    lag: float
    friction: float
    centre_of_mass_m: float | None
    gyro_bias_rad_s: float
    gyro_scale: float
    alignment_rad: float
    tachometer_bias_rad_s: float
    disturbance_nm: float | None
    pressure_torque_nm: float  # of drag and sunlight; it stands in for an unstated disturbance
    other_torque_nm: float  # what the geometric detector cannot decouple


@dataclass(frozen=True)
class Belief:
    name: str
    rate_hz: float
    devices: list[str]
    inertia_kg_m2: list[list[float]]
    free_inertia_kg_m2: list[list[float]]  # less the wheels' spin inertia
    lowest_mode_hz: float | None  # with the hub held still; None for a rigid craft
    flexible_share: float  # the most of the inertia, about any axis, that the modes hold
    mass_kg: float
    centre_of_pressure_m: list[float] | None
    actuators: dict[str, list[Fields]]  # the units of each kind that it has, by its table's name
    reply_timeouts_s: dict[int, float]  # of each real wheel, by its index
    gyro: Sensor  # as the rates about the body's axes
    gyro_axes: Sensor
    gyro_settings: list[Fields]  # each axis's mounting, lag and range
    gyro_drift: GyroDrift
    tracker: Sensor  # the worst of them
    trackers: list[Sensor]
    tracker_views: list[Fields]
    tracker_settings: list[Fields]  # the latency that each one's fixes do not admit to
    directions: Sensor | None
    tachometer: Sensor
    encoder: Sensor
    lidar: Sensor
    bounds: ErrorBounds

    sky: Fields
    landmarks: Fields
    plan: Fields
    approach: Fields
    unload_above_nms: float | None
    code: Fields
    navigation: Navigation
    control: Control
    diagnosis: Diagnosis
    executive: Executive
    diagnosis_methods: frozenset[str]
    allocation_method: str
    position_bandwidth_rad_s: float
    position_damping: float
    link_timeout_s: float

    @property
    def translates(self) -> bool:
        return "lidar" in self.devices

    @property
    def period_s(self) -> float:
        return 1.0 / self.rate_hz

    @property
    def attitude_period_s(self) -> float:
        return (self.directions or self.tracker).period_s
