"""Each kind of device's stages, and its model in the filter."""

from fsw.devices import direction, dumper, gyro, lidar, tracker
from fsw.devices.cmg import gimbal
from fsw.devices.cmg import stages as cmg
from fsw.devices.thruster import stages as thruster
from fsw.devices.thruster import thrust
from fsw.devices.wheel import rotor, tachometer
from fsw.devices.wheel import stages as wheel

DEVICE_STEPS = {
    "wheel": wheel.steps,
    "gimbal": cmg.steps,
    "thruster": thruster.steps,
    "dumper": dumper.steps,
    "gyro": gyro.steps,
    "tracker": tracker.steps,
    "direction": direction.steps,
    "lidar": lidar.steps,
}

# In the order in which they move, and are read. The gyro has the most terms, so it is read first.
FILTER_MODELS = {
    "wheel": rotor.FILTER,
    "gyro": gyro.FILTER,
    "gimbal": gimbal.GIMBAL,
    "rotor": gimbal.ROTOR,
    "thruster": thrust.FILTER,
    "dumper": dumper.FILTER,
    "tachometer": tachometer.FILTER,
    "tracker": tracker.FILTER,
    "direction": direction.FILTER,
    "lidar": lidar.FILTER,
}
