"""Every kind of device that a scenario can have."""

from ground.devices import body, cmg, dumper, gyro, sensors, tachometer, thruster, tracker, wheel
from ground.devices.kind import Actuator, Kind

ACTUATORS: tuple[Actuator, ...] = (
    wheel.KIND,
    cmg.KIND,
    thruster.KIND,
    dumper.KIND,
)
SENSORS: tuple[Kind, ...] = (
    gyro.KIND,
    tracker.KIND,
    tachometer.KIND,
    sensors.DIRECTION,
    sensors.LIDAR,
)

PLOTS = [*body.MOTION, *(plot for kind in (*ACTUATORS, *SENSORS) for plot in kind.plots)]
FIGURES = [figure for kind in ACTUATORS for figure in kind.figures]
