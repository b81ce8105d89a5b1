"""The last guard before the actuators: limits, a finiteness check and a command watchdog."""

import math

from fsw.core.events import Event, EventLog, log_event
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.kinds import NO_PART
from fsw.core.records import Integers, Record, Stored3
from fsw.maths.vectors import clip, store, vector
from hil.devices.cmg import Cmgs
from hil.devices.dumper import Dumper, command_dumper
from hil.devices.thruster import Thrusters, command_thruster
from hil.devices.wheel import Wheels


class Drive(Record):
    timeout_ticks: int
    command_tick: int  # of the newest frame seen
    fed_tick: int
    cut: bool
    rejecting: bool
    demand_body_nm: Stored3  # what the commands in force are meant to give


@kernel
def apply_within_limits(
    wheels: Wheels, cmgs: Cmgs, thrusters: Thrusters, dumper: Dumper, frame: ActuatorFrame
) -> None:
    for index in range(wheels.count):
        wheel, torque_nm = wheels.units[index], frame.devices[index].value
        wheel.command_nm = clip(torque_nm, -wheel.max_torque_nm, wheel.max_torque_nm)
    first = wheels.count
    for index in range(cmgs.count):
        cmg, rate_rad_s = cmgs.units[index], frame.devices[first + index].value
        cmg.command_rad_s = clip(rate_rad_s, -cmg.max_rate_rad_s, cmg.max_rate_rad_s)
    first += cmgs.count
    for index in range(thrusters.count):
        command_thruster(thrusters.units[index], frame.devices[first + index].value)
        thrusters.units[index].shut = frame.devices[first + index].shut != 0
    first += thrusters.count
    orders = frame.devices
    command_dumper(dumper, (orders[first].value, orders[first + 1].value, orders[first + 2].value))


@kernel
def check_commands(
    drive: Drive, frame: ActuatorFrame, codes: Integers, log: EventLog, tick: int, period_s: float
) -> bool:
    """Return whether to apply the frame, which the watchdog may have zeroed.

    Without a new, sound frame the last commands hold until the watchdog cuts them.
    """
    is_due = False
    if frame.command_tick > drive.command_tick:
        drive.command_tick, unsound = frame.command_tick, NO_PART
        for index in range(frame.commanded):
            if not math.isfinite(frame.devices[index].value):
                unsound = codes[index]
        if unsound == NO_PART:
            drive.fed_tick, is_due = tick, True
            store(drive.demand_body_nm, vector(frame.demand_body_nm))
        elif not drive.rejecting:
            log_event(log, Event.COMMAND_REJECTED.value, unsound, 0.0)
        drive.rejecting = unsound != NO_PART

    if (tick - drive.fed_tick > drive.timeout_ticks) != drive.cut:
        drive.cut, is_due = not drive.cut, True
        event = Event.DRIVE_CUT if drive.cut else Event.DRIVE_RESTORED
        log_event(log, event.value, NO_PART, (tick - drive.fed_tick) * period_s)
        for index in range(frame.commanded if drive.cut else 0):
            frame.devices[index].value = 0.0
    return is_due
