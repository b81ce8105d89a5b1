"""What navigation and the detectors have concluded, as they keep it among themselves.

Their words have one bit for each part, at its code. `fsw.fdir.publishing` turns this into the
health array, which is all that the other stages see.
"""

from typing import Annotated

from fsw.core.events import Event, EventLog, log_event, log_values
from fsw.core.health import FINDING_COUNT, Finding
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import NO_PART, PARTS
from fsw.core.records import Integers, PerCmg, PerThruster, PerWheel, Record, Stored3

FIRST_TACHOMETER, FIRST_GYRO, FIRST_GIMBAL, FIRST_ROTOR, FIRST_DIRECTION, FIRST_THRUSTER = (
    PARTS[f"{kind}1"].code
    for kind in ("tachometer", "gyro", "gimbal", "rotor", "direction", "thruster")
)
TRACKER, LIDAR = PARTS["tracker"].code, PARTS["lidar"].code
PART_COUNT = LIDAR + 1

WHEEL_BITS = (1 << FIRST_TACHOMETER) - 1
GYRO_BITS = 0b111 << FIRST_GYRO
TRACKER_BIT = 1 << TRACKER
THRUSTER_BITS = (1 << LIDAR) - (1 << FIRST_THRUSTER)
DIRECTION_BITS = 0b1111 << FIRST_DIRECTION


class Conclusions(Record):
    isolated: int
    excluded: int
    suspected: int  # one of these is faulty, and nothing yet tells which
    stale: int  # sensors that are silent or stuck just now
    stuck: int  # which of them are stuck
    doubted: int  # sensors that navigation does without for the moment
    resting: int  # drives to be left uncommanded for a moment, so that their bias shows
    # A wheel's motor gives effectiveness * command + bias.
    effectiveness: PerWheel
    bias_nm: PerWheel
    # And a gimbal turns at effectiveness * command + bias.
    gimbal_effectiveness: PerCmg
    gimbal_bias_rad_s: PerCmg
    thruster_effectiveness: PerThruster
    revision: int  # rises with every change above that allocation must follow
    # An isolated sensor reads (1 + scale error) * truth + offset.
    gyro_offset_rad_s: Stored3
    gyro_scale_error: Stored3
    tracker_offset_rad: Stored3
    tachometer_offset_rad_s: PerWheel
    findings: Annotated[Integers, FINDING_COUNT]  # what each part was last isolated for


class Fdir(Record):
    accommodate: bool
    own: Conclusions
    unaided: Conclusions  # in force while the detectors only observe


# The events that announce an isolation, and what each concludes.
_CONCLUSIONS = tuple(
    (event.value, finding.value)
    for event, finding in {
        Event.SENSOR_NOISY: Finding.NOISY,
        Event.GYRO_ISOLATED: Finding.OFFSET,
        Event.TRACKER_ISOLATED: Finding.OFFSET,
        Event.DIRECTION_ISOLATED: Finding.OFFSET,
        Event.TACHOMETER_ISOLATED: Finding.OFFSET,
        Event.WHEEL_ISOLATED: Finding.TORQUE,
        Event.GIMBAL_ISOLATED: Finding.RATE,
        Event.ROTOR_ISOLATED: Finding.SPEED,
        Event.THRUSTER_ISOLATED: Finding.THRUST,
        Event.LEAK_ISOLATED: Finding.LEAK,
        Event.USER_ISOLATED: Finding.USER,
    }.items()
)


@kernel
def flagged(word: int, part: int) -> bool:
    return (word >> part) & 1 == 1


@kernel
def with_flag(word: int, part: int, raised: bool) -> int:
    return word | 1 << part if raised else word & ~(1 << part)


@kernel
def _conclude(health: Conclusions, event: int, part: int) -> None:
    out_of_line()
    for finding in range(FINDING_COUNT):
        health.findings[finding] &= ~(1 << part)
    for announcement, finding in _CONCLUSIONS:
        if announcement == event:
            health.findings[finding] |= 1 << part


@kernel
def acting(fdir: Fdir) -> Conclusions:
    return fdir.own if fdir.accommodate else fdir.unaided


@kernel
def isolate(health: Conclusions, log: EventLog, event: int, part: int, value: float) -> None:
    if not flagged(health.isolated, part):
        health.isolated |= 1 << part
        _conclude(health, event, part)
        log_event(log, event, part, value)


@kernel
def exclude(health: Conclusions, log: EventLog, event: int, part: int, value: float) -> None:
    if not flagged(health.excluded, part):
        health.excluded |= 1 << part
        log_event(log, event, part, value)


@kernel
def exclude_sensor(health: Conclusions, log: EventLog, part: int) -> None:
    exclude(health, log, Event.SENSOR_EXCLUDED.value, part, 0.0)


@kernel
def suspect(health: Conclusions, log: EventLog, parts: int) -> None:
    """Say, once, that it is one of these. The event names the first four."""
    out_of_line()
    if health.suspected & parts == parts:
        return
    health.suspected |= parts
    first, others = NO_PART, (-1.0, -1.0, -1.0)
    for part in range(PART_COUNT - 1, -1, -1):
        if flagged(parts, part):
            first, others = part, (float(first), others[0], others[1])
    log_values(log, Event.FAULT_NARROWED.value, first, others)
