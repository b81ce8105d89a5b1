"""The event dictionary, and the log that kernels write events to."""

from enum import IntEnum
from typing import Annotated, Any, NamedTuple

from fsw.core.health import Fault
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import NO_PART, PART_NAMES, either
from fsw.core.records import Record, Stored3

LOG_CAPACITY = 256


class Mode(IntEnum):
    STANDBY = 0
    DETUMBLE = 1
    POINTING = 2
    SAFE = 3


class Stage(IntEnum):
    """The parts of a flight tick, in their order. An event names one that raises an exception."""

    TIMEKEEPING = 0
    ACTUATOR_TRACKING = 1
    READINGS = 2
    DIAGNOSIS = 3
    FILTER = 4
    NAVIGATION = 5
    OBSERVERS = 6
    GEOMETRIC_DETECTOR = 7
    OBSERVER_BANK = 8
    GUIDANCE = 9
    USER_DETECTOR = 10
    HEALTH = 11
    AUTHORITY_REVIEW = 12
    MODES = 13
    LIMITS = 14
    CONTROL = 15
    USER_CONTROLLER = 16
    UNLOADING = 17
    ALLOCATION = 18
    COMMANDS = 19
    GUARD = 20
    RECORDER = 21
    TELEMETRY = 22

    @property
    def spoken(self) -> str:
        return self.name.lower().replace("_", " ")


class Event(IntEnum):
    MODE_CHANGED = 1
    WHEEL_ISOLATED = 2
    WHEEL_EXCLUDED = 3
    AXIS_LOST = 4
    SENSOR_STALE = 5
    SENSOR_RESTORED = 6
    LINK_LOST = 7
    LINK_RESTORED = 8
    COMMAND_WITHHELD = 9
    TICKS_SKIPPED = 10
    FAULT_INJECTED = 11
    FAULT_CLEARED = 12
    DRIVE_CUT = 13
    DRIVE_RESTORED = 14
    COMMAND_REJECTED = 15
    WHEEL_FULL = 16
    ISOLATION_REPORTED = 17
    EXCLUSION_REPORTED = 18
    GIMBAL_ISOLATED = 19
    ROTOR_ISOLATED = 20
    CMG_EXCLUDED = 21
    GIMBALS_SINGULAR = 22
    GIMBALS_CROSSING = 23
    CLUSTER_FULL = 24
    CANNOT_HOLD = 25
    ROTOR_RESTORED = 26
    GYRO_ISOLATED = 27
    TRACKER_ISOLATED = 28
    DIRECTION_ISOLATED = 29
    TACHOMETER_ISOLATED = 30
    SENSOR_STUCK = 31
    SENSOR_NOISY = 32
    SENSOR_EXCLUDED = 33
    FAULT_NARROWED = 34
    DUMP_STARTED = 35
    DUMP_ENDED = 36
    THRUSTER_ISOLATED = 37
    LEAK_ISOLATED = 38
    VALVE_SHUT = 39
    UNCONTROLLABLE = 40
    APPROACH_ABORTED = 41
    TARGET_REACHED = 42
    PART_EXCLUDED = 43
    PART_RESTORED = 44
    USER_ISOLATED = 45
    CALL_REFUSED = 46
    STAGE_FAILED = 47
    AXIS_HANDED_OVER = 48
    LIDAR_ISOLATED = 49
    FAULT_IDENTIFIED = 50
    PART_READMITTED = 51
    PART_RECOVERED = 52


class Meaning(NamedTuple):
    severity: str
    text: str


MEANINGS = {
    Event.MODE_CHANGED: Meaning("info", "mode is now {label}"),
    Event.WHEEL_ISOLATED: Meaning(
        "fault", "{part} isolated: {0:.3g} N m of its torque is unexplained"
    ),
    Event.WHEEL_EXCLUDED: Meaning("fault", "{part} excluded: effectiveness {0:.2f}"),
    Event.AXIS_LOST: Meaning("fault", "no torque about body axis ({0:.3f}, {1:.3f}, {2:.3f})"),
    Event.AXIS_HANDED_OVER: Meaning(
        "warning", "the next actuators in line take over body axis ({0:.3f}, {1:.3f}, {2:.3f})"
    ),
    Event.SENSOR_STALE: Meaning("fault", "{part} is stale: its last reading is {0:.2f} s old"),
    Event.SENSOR_RESTORED: Meaning("info", "{part} is reading again"),
    Event.LINK_LOST: Meaning("warning", "no sensor frame for {0:.2f} s"),
    Event.LINK_RESTORED: Meaning("info", "sensor frames are arriving again"),
    Event.COMMAND_WITHHELD: Meaning("fault", "the command for {part} was not finite; zero sent"),
    Event.TICKS_SKIPPED: Meaning("warning", "the flight loop skipped {0:.0f} ticks"),
    Event.FAULT_INJECTED: Meaning("injection", "{part} fault injected: {label}"),
    Event.FAULT_CLEARED: Meaning("injection", "{part} fault cleared: {label}"),
    Event.DRIVE_CUT: Meaning("warning", "the bench cut actuator drive: no command for {0:.2f} s"),
    Event.DRIVE_RESTORED: Meaning("info", "the bench restored actuator drive"),
    Event.COMMAND_REJECTED: Meaning("fault", "the bench rejected a non-finite command for {part}"),
    Event.WHEEL_FULL: Meaning("warning", "{part} is at its speed limit and can take no more"),
    Event.ISOLATION_REPORTED: Meaning("fault", "the flight side reports {part} isolated"),
    Event.EXCLUSION_REPORTED: Meaning("fault", "the flight side reports {part} excluded"),
    Event.GIMBAL_ISOLATED: Meaning(
        "fault", "{part} isolated: {0:.3g} rad/s of its rate is unexplained"
    ),
    Event.ROTOR_ISOLATED: Meaning("fault", "{part} isolated: it is at {0:.2f} of its speed"),
    Event.CMG_EXCLUDED: Meaning("fault", "{part} excluded: effectiveness {0:.2f}"),
    Event.GIMBALS_CROSSING: Meaning(
        "warning", "the gimbals are trapped, and are crossing to where det(AA') is {0:.2f}"
    ),
    Event.CLUSTER_FULL: Meaning("warning", "the CMGs are nearly full, at {0:.3g} N m s"),
    Event.CANNOT_HOLD: Meaning("warning", "no gimbal angles would hold the craft still here"),
    Event.ROTOR_RESTORED: Meaning("info", "{part} is turning again, and back in use"),
    Event.GYRO_ISOLATED: Meaning("fault", "{part} isolated: it is off by {0:.3g} rad/s"),
    Event.TRACKER_ISOLATED: Meaning("fault", "{part} isolated: it is off by {0:.3g} rad"),
    Event.DIRECTION_ISOLATED: Meaning("fault", "{part} isolated: it is off by {0:.3g}"),
    Event.TACHOMETER_ISOLATED: Meaning("fault", "{part} isolated: it is off by {0:.3g} rad/s"),
    Event.LIDAR_ISOLATED: Meaning("fault", "{part} isolated: it is off by {0:.3g} m"),
    Event.FAULT_IDENTIFIED: Meaning("fault", "the fault of {part} is {label}"),
    Event.PART_READMITTED: Meaning("info", "{part} is back in use, with its fault allowed for"),
    Event.PART_RECOVERED: Meaning("info", "{part} no longer shows a fault, and is used as sound"),
    Event.SENSOR_STUCK: Meaning("fault", "{part} is stuck: it repeats one reading"),
    Event.SENSOR_NOISY: Meaning("fault", "{part} isolated: it has turned noisy"),
    Event.SENSOR_EXCLUDED: Meaning("fault", "{part} excluded"),
    Event.FAULT_NARROWED: Meaning("fault", "{label} is faulty, and nothing yet tells which"),
    Event.DUMP_STARTED: Meaning("info", "dumping momentum, from {0:.3g} N m s"),
    Event.DUMP_ENDED: Meaning("info", "momentum is down to {0:.3g} N m s"),
    Event.THRUSTER_ISOLATED: Meaning("fault", "{part} isolated: it is not giving its thrust"),
    Event.LEAK_ISOLATED: Meaning("fault", "{part} isolated: it is stuck open"),
    Event.VALVE_SHUT: Meaning("fault", "{part} excluded: its latch valve is shut"),
    Event.UNCONTROLLABLE: Meaning(
        "fault", "the thrusters that are left cannot give every force and torque"
    ),
    Event.APPROACH_ABORTED: Meaning("fault", "the approach is aborted"),
    Event.TARGET_REACHED: Meaning(
        "info", "the craft crossed the target's plane, {0:.3g} m off centre"
    ),
    Event.PART_EXCLUDED: Meaning("warning", "{part} excluded by command"),
    Event.PART_RESTORED: Meaning("info", "{part} restored by command"),
    Event.CALL_REFUSED: Meaning(
        "warning", "a caller was refused; both sides need the same --key-file, or none"
    ),
    Event.USER_ISOLATED: Meaning(
        "fault", "{part} isolated and excluded by the scenario's own detector"
    ),
    Event.STAGE_FAILED: Meaning(
        "fault", "the {label} stage raised an exception; zero is sent from now on"
    ),
    Event.GIMBALS_SINGULAR: Meaning(
        "warning", "the gimbals are singular: next to no torque about ({0:.3f}, {1:.3f}, {2:.3f})"
    ),
}


class Entry(Record):
    tick: int
    event: int
    part: int
    values: Stored3


class EventLog(Record):
    """A ring. The writer never waits; a reader that falls a whole ring behind loses the oldest."""

    tick: int
    written: int
    entries: Annotated[list[Entry], LOG_CAPACITY]


@kernel
def log_values(log: EventLog, event: int, part: int, values: tuple[float, float, float]) -> None:
    out_of_line()
    entry = log.entries[log.written % LOG_CAPACITY]
    entry.tick, entry.event, entry.part = log.tick, event, part
    entry.values[0], entry.values[1], entry.values[2] = values
    log.written += 1


@kernel
def log_event(log: EventLog, event: int, part: int, value: float) -> None:
    log_values(log, event, part, (value, 0.0, 0.0))


class LogReader:
    """Hands out each entry of a log once, as `(tick, event, part, values)`."""

    def __init__(self, log: EventLog) -> None:
        self._log = log
        self._read = 0

    def take(self) -> list[tuple[int, int, int, list[float]]]:
        written = int(self._log.written)
        unread, self._read = range(max(self._read, written - LOG_CAPACITY), written), written
        entries = (self._log.entries[index % LOG_CAPACITY] for index in unread)
        return [
            (int(entry.tick), int(entry.event), int(entry.part), entry.values.tolist())
            for entry in entries
        ]


def describe(event: int, part: int, values: list[float], label: str) -> dict[str, Any]:
    """An event as users read it. `label` names the mode or fault kind that `values[0]` codes."""
    name = None if part == NO_PART else PART_NAMES[part]
    if event == Event.FAULT_NARROWED:
        label = either([PART_NAMES[int(other)] for other in (part, *values) if other != NO_PART])
    elif event == Event.STAGE_FAILED:
        label = Stage(int(values[0])).spoken
    elif event == Event.FAULT_IDENTIFIED:
        label = Fault(int(values[0])).spoken.format(values[1])
        label += "".join(f", or else {f.name.lower()}" for f in Fault if int(values[2]) >> f & 1)
    severity, text = MEANINGS[Event(event)]
    return {
        "event": Event(event).name.lower(),
        "severity": severity,
        "target": name,
        "values": values,
        "text": text.format(*values, part=name, label=label),
    }
