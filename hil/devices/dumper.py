"""An outside torque actuator, with no lag, that can act about any axis."""

import math

from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3
from fsw.maths.vectors import Vec3, add, clip, vector
from hil.devices.faults import Faults
from hil.dynamics.body import Body, Effector, Share, Stage


class Dumper(Record):
    max_torque_nm: float
    torque_scale: Stored3

    command_body_nm: Stored3
    torque_body_nm: Stored3


@kernel
def command_dumper(dumper: Dumper, command_nm: Vec3) -> None:
    for axis in range(3 if dumper.max_torque_nm > 0.0 else 0):
        sound_nm = command_nm[axis] if math.isfinite(command_nm[axis]) else 0.0
        dumper.command_body_nm[axis] = clip(sound_nm, -dumper.max_torque_nm, dumper.max_torque_nm)
        dumper.torque_body_nm[axis] = dumper.torque_scale[axis] * dumper.command_body_nm[axis]


@kernel
def _add_share(dumper: Dumper, body: Body, faults: Faults, stage: Stage, total: Share) -> Share:
    return total[0], add(total[1], vector(dumper.torque_body_nm)), total[2]


DUMPER = Effector("dumper", lambda dumper: dumper.max_torque_nm, add_share=_add_share)
