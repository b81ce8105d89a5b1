"""Which real device is meant, when the detectors speak of a body axis or of "the tracker".

A reading that came from one device alone isolates that device. Otherwise its sources are suspects.
"""

from typing import Annotated

from fsw.core.events import LOG_CAPACITY, Entry, Event, EventLog, log_event
from fsw.core.frames import ActuatorFrame
from fsw.core.health import EXCLUDED, FOUND, ISOLATED, SUSPECT, Finding, Health
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import MAX_DEVICES, NO_PART, PARTS
from fsw.core.pipeline import Clock
from fsw.core.records import Integers, Record, Stored3
from fsw.core.signals import Codes
from fsw.devices.combined import FIX, Combined
from fsw.devices.pulse import declare_stuck
from fsw.estimation.attitude import ANGLE, BIAS, Navigation
from fsw.estimation.conclusions import FIRST_GYRO, TRACKER, Conclusions, Fdir, flagged
from fsw.estimation.readings import Readings
from fsw.estimation.staleness import Timeouts
from fsw.fdir.alarm import silence
from fsw.fdir.wheel_stages import Detectors, Evidence
from fsw.maths.kalman import forget
from fsw.maths.vectors import ZERO, store, vector

_WHOLE_GYRO = PARTS["gyro"].code
_SILENT, _STUCK, _NOISY, _OFFSET = (
    ISOLATED | FOUND << finding.value
    for finding in (Finding.SILENT, Finding.STUCK, Finding.NOISY, Finding.OFFSET)
)
# What each event concludes. Each real device is timed by itself, so staleness adds nothing.
_STATUSES = (
    (Event.SENSOR_STALE.value, 0),
    (Event.SENSOR_RESTORED.value, 0),
    (Event.SENSOR_STUCK.value, _STUCK),
    (Event.SENSOR_NOISY.value, _NOISY),
    (Event.GYRO_ISOLATED.value, _OFFSET),
    (Event.TRACKER_ISOLATED.value, _OFFSET),
    (Event.SENSOR_EXCLUDED.value, EXCLUDED),
)


class Attributed(Record):
    found: int  # its status by the detectors
    stale: int
    commanded: int  # EXCLUDED, by the operator
    offset_rad: Stored3  # of a tracker, while another is in use


class Attribution(Record, per="device"):
    entries: int  # of the log, that have been seen to
    sources: Annotated[Integers, FIX + 1]  # that the detectors know; -1 to forget them
    named: Annotated[Integers, MAX_DEVICES]  # room in which to list the suspects
    devices: Annotated[list[Attributed], MAX_DEVICES]


@kernel
def _lowest(devices: int) -> int:
    for device in range(63):
        if flagged(devices, device):
            return device
    return 0


@kernel
def _clear(health: Conclusions, part: int) -> None:
    kept = ~(1 << part)
    health.isolated, health.excluded = health.isolated & kept, health.excluded & kept
    health.suspected, health.doubted = health.suspected & kept, health.doubted & kept


@kernel
def follow_sources(
    table: Detectors,
    attribution: Attribution,
    combined: Combined,
    readings: Readings,
    evidence: Evidence,
    navigation: Navigation,
    fdir: Fdir,
) -> None:
    """A reading from other devices has another bias, and none of the old one's faults."""
    health, state = fdir.own, evidence.sensors.kinematics
    for place in range(FIX + 1):
        old, new = attribution.sources[place], combined.sources[place]
        attribution.sources[place] = new
        if old == new or old == 0:
            continue
        _clear(health, FIRST_GYRO + place)
        evidence.sensors.unusable = -1  # which starts the sensors' checks afresh
        if place == FIX:
            taken = attribution.devices[_lowest(new)]
            if old > 0:
                store(
                    attribution.devices[_lowest(old)].offset_rad, vector(health.tracker_offset_rad)
                )
            store(health.tracker_offset_rad, vector(taken.offset_rad))
            health.isolated |= (taken.found & ISOLATED != 0) << TRACKER
            store(state.noise_rad2, ZERO)
            state.tracker_strikes, readings.fix.is_new = 0, False
            for axis in range(3):
                step_rad = 2.0 * table.sensors.alignment_error_rad
                navigation.axes[axis].covariance[ANGLE, ANGLE] += step_rad**2
        else:
            check, bias_rad_s = state.axes[place], table.navigation.gyro_bias_sigma_rad_s
            check.started, check.is_corrected, check.convictions = False, False, 0
            check.natural_bias_rad_s = evidence.sensors.balance.gyros[place].scatter = 0.0
            silence(check.alarm)
            for entry in range(1, 4):
                forget(check.filter, entry, 0.0, 0.0)
            health.gyro_offset_rad_s[place] = health.gyro_scale_error[place] = 0.0
            navigation.axes[place].covariance[BIAS, BIAS] += bias_rad_s**2


@kernel
def _sources(combined: Combined, part: int) -> int:
    """The tracker's code follows those of the three body axes."""
    return int(combined.sources[part - FIRST_GYRO]) if FIRST_GYRO <= part <= TRACKER else 0


@kernel
def _name_suspects(
    attribution: Attribution, combined: Combined, parts: Codes, entry: Entry, count: int
) -> bool:
    """Return whether any is new. An event holds four parts, so more axes are the whole gyro."""
    devices, total, is_news, names = 0, 0, False, attribution.named
    for device in range(count):
        names[device] = NO_PART
        for place in range(4):
            part = int(entry.values[place - 1]) if place else entry.part
            is_itself = parts.codes[device] == part and not flagged(combined.devices, device)
            devices |= (is_itself or flagged(_sources(combined, part), device)) << device
        total += flagged(devices, device)
    axes, named = combined.sources[0] | combined.sources[1] | combined.sources[2], 0
    for device in range(count):
        if flagged(devices, device):
            is_news |= not attribution.devices[device].found & SUSPECT
            attribution.devices[device].found |= SUSPECT
            code = _WHOLE_GYRO if total > 4 and flagged(axes, device) else parts.codes[device]
            if named == 0 or names[named - 1] != code:
                names[named], named = code, named + 1
    entry.event, entry.part = Event.FAULT_NARROWED.value, names[0]
    store(entry.values, (float(names[1]), float(names[2]), float(names[3])))
    return is_news


@kernel
def _attribute(
    attribution: Attribution, combined: Combined, parts: Codes, entry: Entry, count: int
) -> bool:
    """Reword an event for the real devices. Return whether it is to be kept."""
    out_of_line()
    if entry.event == Event.FAULT_NARROWED.value:
        meant = _sources(combined, entry.part)
        for place in range(3):
            meant |= _sources(combined, int(entry.values[place]))
        return meant == 0 or _name_suspects(attribution, combined, parts, entry, count)
    status = -1
    for event, concluded in _STATUSES:
        status = concluded if event == entry.event else status
    first = combined.first_tracker if entry.part == TRACKER else combined.first_gyro
    if status < 0 or not (FIRST_GYRO <= entry.part <= TRACKER and flagged(combined.devices, first)):
        return True
    sources = _sources(combined, entry.part)
    if status == 0 or sources == 0:
        return False
    if sources & (sources - 1):
        store(entry.values, (-1.0, -1.0, -1.0))
        return _name_suspects(attribution, combined, parts, entry, count)
    device = _lowest(sources)
    if status == _STUCK:
        declare_stuck(combined.pulses[device])
        return False
    unit, entry.part = attribution.devices[device], parts.codes[device]
    is_news = not unit.found & status & (ISOLATED | EXCLUDED)
    unit.found |= status * is_news
    return is_news


@kernel
def attribute_health(
    timeouts: Timeouts,
    attribution: Attribution,
    combined: Combined,
    parts: Codes,
    clock: Clock,
    fdir: Fdir,
    health: Health,
    frame: ActuatorFrame,
    log: EventLog,
) -> None:
    kept = attribution.entries
    for number in range(attribution.entries, log.written):
        entry = log.entries[number % LOG_CAPACITY]
        if _attribute(attribution, combined, parts, entry, frame.count):
            log.entries[kept % LOG_CAPACITY], kept = entry, kept + 1
    log.written = kept
    for device in range(frame.count):
        if not flagged(combined.devices, device):
            continue
        unit, pulse = attribution.devices[device], combined.pulses[device]
        is_tracker = device >= combined.first_tracker > 0
        age_s, timeout_s = clock.frame_s - pulse.time_s, timeouts.gyro_s
        timeout_s = timeouts.attitude_s if is_tracker else timeout_s
        stale = _STUCK if pulse.is_stuck else _SILENT * (age_s > timeout_s)
        if stale != unit.stale:
            event = Event.SENSOR_STALE if stale else Event.SENSOR_RESTORED
            event = Event.SENSOR_STUCK if pulse.is_stuck else event
            log_event(log, event.value, parts.codes[device], age_s)
        unit.stale, found = stale, unit.found if fdir.accommodate else unit.found & ~EXCLUDED
        frame.devices[device].status = health.devices[device].status = (
            found | stale | unit.commanded
        )
    attribution.entries = log.written
