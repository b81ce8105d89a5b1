"""The sensors that belong to no actuator."""

from fsw.core.kinds import numbered
from fsw.core.records import DIRECTIONS
from ground.devices.kind import Kind

GYRO = Kind(parts=lambda _: numbered("gyro", 3))
ATTITUDE = Kind(
    parts=lambda scenario: (
        numbered("direction", DIRECTIONS) if scenario.sensors.directions else ["tracker"]
    )
)
LIDAR = Kind(parts=lambda scenario: ["lidar"] * scenario.translates)
