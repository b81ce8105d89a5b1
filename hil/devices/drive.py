"""The last guard before the actuators: a finiteness check and a command watchdog."""

import math

from fsw.core.events import Event, EventLog, log_event
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.kinds import NO_PART
from fsw.core.records import Integers, Record, Stored3
from fsw.maths.vectors import store, vector


class Drive(Record):
    timeout_ticks: int
    command_tick: int  # of the newest frame seen
    fed_tick: int
    cut: bool
    rejecting: bool
    demand_body_nm: Stored3  # what the commands in force are meant to give
    commands: ActuatorFrame  # the newest to get through


@kernel
def check_commands(
    drive: Drive, codes: Integers, log: EventLog, tick: int, period_s: float
) -> bool:
    """Return whether to obey the commands, which the watchdog may have zeroed.

    Without a new, sound frame the last commands hold until the watchdog cuts them.
    """
    is_due, frame = False, drive.commands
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
