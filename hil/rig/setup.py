"""A real wheel's stated figures and limits."""

from typing import Any, NamedTuple


class Setup(NamedTuple):
    """A real wheel as the bench knows it."""

    protocol: str
    port: str
    options: dict[str, Any]
    inertia_kg_m2: float
    max_torque_nm: float
    max_speed_rad_s: float
    number: int = 1
    baud: int | None = None
    by_speed: bool = False
    sign: int = 1
    torque_scale: float = 1.0
    lag_s: float = 0.0
    coulomb_nm: float = 0.0
    viscous_nm_s: float = 0.0
    max_temperature_c: float = 70.0
    timeout_s: float = 0.1
    watchdog_s: float = 0.5
    spin_down: bool = False
    stiction_nm: float = 0.0
    noise_rad_s: float = 0.0  # of the speed reading, one sigma
    max_bus_rise_v: float | None = None

    def __str__(self) -> str:
        return f"wheel{self.number} ({self.protocol} on {self.port})"
