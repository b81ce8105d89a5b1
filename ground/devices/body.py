"""The plots of the craft's own motion, which belong to no device."""

from ground.devices.kind import Plot
from ground.scenario.units import DEGREES_PER_RAD

_ORBIT = "True, in the orbit's frame."
POINTING = Plot("Pointing error", "", "bench", "error_rad", "deg", DEGREES_PER_RAD, "log")
LATERAL = Plot("Off the line of approach", "True.", "bench", "lateral_m", "m")
MOTION = (
    Plot("Body rate", "True, in body axes.", "truth", "w{}_rad_s", "deg/s", DEGREES_PER_RAD),
    Plot("Position", _ORBIT, "truth", "{}_m", "m"),
    LATERAL,
    Plot("Velocity", _ORBIT, "truth", "v{}_m_s", "m/s", is_live=False),
)
