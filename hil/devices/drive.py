"""The last guard before the actuators: limits, a finiteness check and a command watchdog."""

import math

from fsw.core.events import Event, EventLog, log_event
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.records import Floats, Record, Stored3
from fsw.maths.vectors import ZERO, clip, store, vector
from fsw.parts import FIRST_GIMBAL, FIRST_THRUSTER, NO_PART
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
    wheels: Wheels, cmgs: Cmgs, thrusters: Thrusters, wanted: tuple[Floats, Floats, Floats]
) -> None:
    torques_nm, rates_rad_s, duties = wanted
    for index in range(wheels.count):
        wheel = wheels.units[index]
        wheel.command_nm = clip(torques_nm[index], -wheel.max_torque_nm, wheel.max_torque_nm)
    for index in range(cmgs.count):
        cmg = cmgs.units[index]
        cmg.command_rad_s = clip(rates_rad_s[index], -cmg.max_rate_rad_s, cmg.max_rate_rad_s)
    for index in range(thrusters.count):
        command_thruster(thrusters.units[index], duties[index])


@kernel
def set_commands(
    drive: Drive,
    wheels: Wheels,
    cmgs: Cmgs,
    thrusters: Thrusters,
    dumper: Dumper,
    frame: ActuatorFrame,
    log: EventLog,
    tick: int,
    period_s: float,
) -> None:
    """Without a new, sound frame the last commands hold until the watchdog cuts them."""
    if frame.command_tick > drive.command_tick:
        drive.command_tick, unsound = frame.command_tick, NO_PART
        for index in range(wheels.count):
            if not math.isfinite(frame.wheel_torque_nm[index]):
                unsound = index
        for index in range(cmgs.count):
            if not math.isfinite(frame.gimbal_rate_rad_s[index]):
                unsound = FIRST_GIMBAL + index
        for index in range(thrusters.count):
            if not math.isfinite(frame.thruster_duty[index]):
                unsound = FIRST_THRUSTER + index
        if unsound == NO_PART:
            drive.fed_tick = tick
            wanted = frame.wheel_torque_nm, frame.gimbal_rate_rad_s, frame.thruster_duty
            apply_within_limits(wheels, cmgs, thrusters, wanted)
            for index in range(thrusters.count):
                thrusters.units[index].shut = frame.thruster_shut[index] != 0
            command_dumper(dumper, vector(frame.dump_torque_nm))
            store(drive.demand_body_nm, vector(frame.demand_body_nm))
        elif not drive.rejecting:
            log_event(log, Event.COMMAND_REJECTED.value, unsound, 0.0)
        drive.rejecting = unsound != NO_PART

    if (tick - drive.fed_tick > drive.timeout_ticks) != drive.cut:
        drive.cut = not drive.cut
        event = Event.DRIVE_CUT if drive.cut else Event.DRIVE_RESTORED
        log_event(log, event.value, NO_PART, (tick - drive.fed_tick) * period_s)
        if drive.cut:
            command_dumper(dumper, ZERO)
        for index in range(wheels.count if drive.cut else 0):
            wheels.units[index].command_nm = 0.0
        for index in range(cmgs.count if drive.cut else 0):
            cmgs.units[index].command_rad_s = 0.0
        for index in range(thrusters.count if drive.cut else 0):
            thrusters.units[index].duty = 0.0
