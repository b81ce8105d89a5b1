"""The registry of what a craft may have."""

from hil.devices import (
    cmg,
    direction,
    dumper,
    gyro,
    imbalance,
    lidar,
    tachometer,
    thruster,
    tracker,
    wheel,
)
from hil.dynamics import chaser, modes

# In the order of their columns. Each sees what those before it have done: imbalance needs the
# wheels' step to have begun.
MODELS = (
    wheel.MODEL,
    imbalance.MODEL,
    cmg.MODEL,
    gyro.MODEL,
    tracker.MODEL,
    direction.MODEL,
    tachometer.MODEL,
    lidar.MODEL,
    thruster.MODEL,
    dumper.MODEL,
    modes.MODEL,
    chaser.MODEL,
)
