"""An outside torque actuator, with no lag, that can act about any axis."""

from fsw.core.kernel import kernel
from fsw.core.records import Index, Record, Stored3
from fsw.maths.vectors import add, clip, store, vector
from hil.devices.faults import Faults
from hil.devices.model import Craft, DeviceModel
from hil.dynamics.body import Body, Effector, Share, Stage


class Dumper(Record):
    first: Index
    count: int
    max_torque_nm: float
    torque_scale: Stored3

    command_body_nm: Stored3
    obeyed_body_nm: Stored3  # the command over the tick that has just ended
    torque_body_nm: Stored3


@kernel
def _obey(dumper: Dumper, craft: Craft) -> None:
    for axis in range(3):
        asked_nm = craft.drive.commands.devices[dumper.first + axis].value
        dumper.command_body_nm[axis] = clip(asked_nm, -dumper.max_torque_nm, dumper.max_torque_nm)
        dumper.torque_body_nm[axis] = dumper.torque_scale[axis] * dumper.command_body_nm[axis]


@kernel
def _add_share(dumper: Dumper, body: Body, faults: Faults, stage: Stage, total: Share) -> Share:
    return total[0], add(total[1], vector(dumper.torque_body_nm)), total[2]


@kernel
def _sense(dumper: Dumper, craft: Craft) -> None:
    for axis in range(3):
        echo = craft.frame.devices[dumper.first + axis].value
        echo[0] += dumper.obeyed_body_nm[axis] * craft.period_s
        dumper.obeyed_body_nm[axis] = dumper.command_body_nm[axis]


@kernel
def _report(dumper: Dumper, craft: Craft) -> None:
    store(craft.outside_body_nm, add(vector(craft.outside_body_nm), vector(dumper.torque_body_nm)))


_EFFECTOR = Effector("dumper", lambda dumper: dumper.count, add_share=_add_share)
MODEL = DeviceModel("dumper", Dumper, "dumper", _EFFECTOR, obey=_obey, sense=_sense, report=_report)
