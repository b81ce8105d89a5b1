"""Each sensor's newest innovation and test ratio."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.kinds import MAX_DEVICES
from fsw.core.records import Record, Stored3
from fsw.kalman.fusion import GATE_SIGMAS
from fsw.kalman.workspace import Workspace, part_of


class Innovation(Record):
    residual: Stored3
    ratios: Stored3  # each over the gate
    test_ratio: float  # the square of the largest; above about one the reading was an outlier


class Innovations(Record, per="device"):
    devices: Annotated[list[Innovation], MAX_DEVICES]


@kernel
def note_innovations(work: Workspace, innovations: Innovations) -> None:
    """Of the filter that was advanced last."""
    for device in range(work.device_count):
        part, noted, largest = part_of(work, device), innovations.devices[device], 0.0
        for axis in range(part.axes):
            noted.residual[axis] = part.innovation[axis]
            noted.ratios[axis] = abs(part.normalised[axis]) * (1.0 / GATE_SIGMAS)
            largest = max(largest, noted.ratios[axis])
            noted.test_ratio = largest * largest
