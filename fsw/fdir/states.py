"""The one state machine, which alone writes the health array.

    healthy -> suspect -> isolated -> excluded <-> on trial

Any of them leads back to healthy when the evidence does.
"""

from fsw.allocation.levels import Allocation
from fsw.core.events import Event, EventLog, log_event, log_values
from fsw.core.frames import ActuatorFrame
from fsw.core.health import EXCLUDED, FOUND, ISOLATED, SUSPECT, Condition, Fault, Finding, Health
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import NO_PART
from fsw.core.pipeline import HEALTH_CHANGED, HOUSEKEEPING, STEPPED, Clock
from fsw.core.signals import Codes
from fsw.devices.readings import Readings
from fsw.fdir.bank import SURE
from fsw.fdir.estimates import kind_size, set_estimates, strength
from fsw.fdir.supervisor import State, Supervised, Supervisor
from fsw.fdir.table import DiagnosisSettings, has_persisted
from fsw.kalman.state import Unit, filter_at, has_fault, unit_of
from fsw.kalman.workspace import Workspace, part_of

# A fault that is sure, and that no one part explains, is reported as suspects after this long. A
# leader that still has outliers is believed after as long.
_PATIENCE_S = 3.0
# A probe ramps up to full command in this time, and then holds that for a few lags.
_PROBE_S = 1.0
# The first wait before an excluded part is tried again, if it is spare and if it is needed.
_RETRY_S, _NEEDED_RETRY_S = 120.0, 30.0

_HEALTHY, _SUSPECT, _ISOLATED, _EXCLUDED, _ON_TRIAL = (state.value for state in State)
_SILENT, _STUCK = (ISOLATED | FOUND << found.value for found in (Finding.SILENT, Finding.STUCK))
_IS_STUCK, _IS_NOISY, _IS_LEAK = Fault.STUCK.value, Fault.NOISY.value, Fault.LEAK.value
_IS_ERRATIC = Fault.ERRATIC.value


@kernel
def _enter(own: Supervised, state: int, now_s: float) -> None:
    own.state, own.since_s, own.probe_s = state, now_s, 0.0


@kernel
def _announcement(own: Supervised, fault: int) -> tuple[int, int]:
    """The event and the finding of an isolation."""
    if own.verdict.is_users:
        return Event.USER_ISOLATED.value, Finding.USER.value
    if fault == _IS_NOISY:
        return Event.SENSOR_NOISY.value, Finding.NOISY.value
    if fault == _IS_LEAK:
        return Event.LEAK_ISOLATED.value, Finding.LEAK.value
    return own.isolation, own.finding


@kernel
def _isolate(
    own: Supervised, log: EventLog, code: int, fault: int, size: float, now_s: float
) -> None:
    event, own.found = _announcement(own, fault)
    log_event(log, event, code, size)
    _enter(own, _ISOLATED, now_s)
    own.said_kinds = own.probed_changes = own.retries = 0


@kernel
def _follow_verdict(
    own: Supervised, log: EventLog, code: int, accommodate: bool, now_s: float
) -> None:
    """For a part that only a paper's detector watches, or that the user's has taken out."""
    verdict = own.verdict
    if verdict.is_faulty and (
        own.state < _ISOLATED or (verdict.is_users and own.found != Finding.USER.value)
    ):
        _isolate(own, log, code, _IS_LEAK * verdict.is_leak, verdict.effect, now_s)
    if verdict.is_useless and own.state in (_ISOLATED, _ON_TRIAL):
        _enter(own, _EXCLUDED, now_s)
        if not verdict.is_users and (accommodate or own.exclusion != Event.VALVE_SHUT.value):
            log_event(log, own.exclusion, code, 0.0)


@kernel
def _probe(own: Supervised, lag_s: float, now_s: float) -> bool:
    """Begin one or go on with it, and return whether it has run its course."""
    own.probe_s = own.probe_s or now_s
    return now_s - own.probe_s > _PROBE_S + 3.0 * lag_s + 0.5 * _PROBE_S


@kernel
def _is_retry_due(own: Supervised, allocation: Allocation, now_s: float) -> bool:
    """A spare part waits until the others have torque left, to make up for it if it works."""
    column, waited_s = allocation.columns[own.column], (now_s - own.since_s) * 0.5**own.retries
    if column.is_spare:
        return bool(waited_s > _RETRY_S and not allocation.levels[column.level].was_saturated)
    return bool(waited_s > _NEEDED_RETRY_S)


@kernel
def _respond_for_actuator(
    settings: DiagnosisSettings,
    work: Workspace,
    own: Supervised,
    device: int,
    log: EventLog,
    code: int,
    allocation: Allocation,
    accommodate: bool,
    now_s: float,
) -> None:
    """One that an axis needs is kept while it gives anything at all."""
    is_spare = allocation.columns[own.column].is_spare
    leader, part = filter_at(work.reporting), part_of(work, device)
    unit, share = unit_of(leader, device), strength(work, leader, device, 0.0)
    is_poor = (own.odds.weak if is_spare else own.odds.useless) >= SURE
    if own.state == _ISOLATED:
        # Only a full command shows that one which stands still is not merely held by friction.
        needs_probe = (
            (unit.is_held or not is_poor) and own.probed_changes != unit.changes and accommodate
        )
        if (
            needs_probe
            and share < settings.exclude_below
            and device < work.commanded
            and own.odds.leaking < 0.5
        ):
            if _probe(own, part.lag_s, now_s):
                own.probed_changes, own.probe_s = unit.changes, 0.0
        elif is_poor:
            _enter(own, _EXCLUDED, now_s)
            if accommodate or own.exclusion != Event.VALVE_SHUT.value:
                log_event(log, own.exclusion, code, share)
        else:
            own.probe_s = 0.0
    elif (
        own.odds.weak < 1.0 - SURE
        and strength(work, leader, device, -3.0) > 2.0 * settings.exclude_below
    ):
        _enter(own, _ISOLATED, now_s)
        log_event(log, own.readmission, code, share)
    elif own.state == _ON_TRIAL:
        if _probe(own, part.lag_s, now_s):
            _enter(own, _EXCLUDED, now_s)
    elif _is_retry_due(own, allocation, now_s) and not has_fault(unit, _IS_LEAK):
        _enter(own, _ON_TRIAL, now_s)
        own.retries += 1


@kernel
def _respond_for_sensor(
    supervisor: Supervisor,
    own: Supervised,
    unit: Unit,
    log: EventLog,
    code: int,
    count: int,
    now_s: float,
) -> None:
    """It is dropped only if estimating its fault has not cured it, and it has a spare."""
    has_spare = False
    for other in range(count if own.spares else 0):
        spare = supervisor.devices[other]
        has_spare |= own.spares >> other & 1 != 0 and not (
            spare.state >= _ISOLATED or spare.stale or spare.is_switched_off
        )
    if own.state == _ISOLATED:
        is_uncured = unit.changes > max(own.probed_changes, 1) or (
            unit.newest_fault == _IS_ERRATIC and not own.retries
        )
        if has_spare and is_uncured:
            _enter(own, _EXCLUDED, now_s)
            log_event(log, own.exclusion, code, 0.0)
    elif not has_spare or now_s - own.since_s > _RETRY_S * 2.0**own.retries:
        _enter(own, _ISOLATED, now_s)
        own.retries, own.probed_changes = own.retries + 1, unit.changes
        log_event(log, own.readmission, code, 0.0)


@kernel
def _identify(
    work: Workspace, own: Supervised, device: int, log: EventLog, code: int, now_s: float
) -> None:
    """Say the fault's kind when one is left, or all that are left once they stop changing."""
    leader, kinds = filter_at(work.reporting), own.odds.kinds
    own.kinds, own.kinds_s = kinds, own.kinds_s if kinds == own.kinds else now_s
    fault = unit_of(leader, device).newest_fault
    others = kinds & ~(1 << fault)
    is_news = kinds != own.said_kinds if others == 0 else kinds & own.said_kinds == 0
    if is_news and fault and ((others | own.said_kinds) == 0 or now_s - own.kinds_s > _PATIENCE_S):
        if _announcement(own, fault)[1] != own.found and others == 0 and fault != _IS_STUCK:
            event, own.found = _announcement(own, fault)
            log_event(log, event, code, unit_of(leader, device).effect)
        own.said_kinds, size = kinds, kind_size(work, leader, device)
        log_values(log, Event.FAULT_IDENTIFIED.value, code, (float(fault), size, float(others)))


@kernel
def _judge(
    settings: DiagnosisSettings,
    supervisor: Supervisor,
    work: Workspace,
    allocation: Allocation,
    device: int,
    log: EventLog,
    code: int,
    now_s: float,
) -> None:
    out_of_line()
    own, leader = supervisor.devices[device], filter_at(work.reporting)
    unit, is_sensor = unit_of(leader, device), device >= work.first_sensor
    if own.state < _ISOLATED:
        has_lasted = has_persisted(settings, work, leader, device)
        # Only shutting its valve tells a leak from a torque that merely acts like one.
        shut_s = (own.rested - settings.persistence) * settings.step_s - part_of(
            work, device
        ).settling_s
        has_lasted &= shut_s > -settings.step_s or not (
            has_fault(unit, _IS_LEAK) and supervisor.accommodate
        )
        fits = not 0.0 < supervisor.misfit_s < _PATIENCE_S
        if own.odds.faulty >= SURE and has_lasted and fits and not has_fault(unit, _IS_STUCK):
            _isolate(own, log, code, unit.newest_fault, unit.effect, now_s)
    elif own.odds.faulty < 0.5:
        _enter(own, _HEALTHY, now_s)
        log_event(log, Event.PART_RECOVERED.value, code, 0.0)
    if own.state < _ISOLATED:
        return
    _identify(work, own, device, log, code, now_s)
    if is_sensor:
        _respond_for_sensor(supervisor, own, unit, log, code, work.device_count, now_s)
    else:
        _respond_for_actuator(
            settings, work, own, device, log, code, allocation, supervisor.accommodate, now_s
        )


@kernel
def _check_staleness(
    settings: DiagnosisSettings,
    own: Supervised,
    work: Workspace,
    readings: Readings,
    device: int,
    log: EventLog,
    code: int,
    now_s: float,
) -> None:
    """By the newest frame's time, so that a lost link is not blamed on a sensor."""
    sample = readings.samples[device]
    age_s, is_stuck = now_s - sample.time_s, sample.is_stuck
    if own.odds.faulty >= (0.5 if own.stale == _STUCK else SURE) and own.is_watched:
        unit = unit_of(filter_at(work.reporting), device)
        is_stuck |= has_fault(unit, _IS_STUCK) and unit.checks >= settings.persistence
    stale = _STUCK if is_stuck else _SILENT * (age_s > part_of(work, device).sensor.timeout_s)
    if stale != own.stale:
        event = Event.SENSOR_STALE.value if stale else Event.SENSOR_RESTORED.value
        log_event(log, Event.SENSOR_STUCK.value if is_stuck else event, code, age_s)
        own.stale = stale


@kernel
def _report_suspects(
    supervisor: Supervisor, parts: Codes, log: EventLog, suspects: int, count: int
) -> None:
    """Say, once, that it is one of these. The event names the first four."""
    out_of_line()
    first, others = NO_PART, (-1.0, -1.0, -1.0)
    for device in range(count - 1, -1, -1):
        if suspects >> device & 1:
            first, others = parts.codes[device], (float(first), others[0], others[1])
    log_values(log, Event.FAULT_NARROWED.value, first, others)


@kernel
def _status(own: Supervised, accommodate: bool) -> int:
    status = own.stale | SUSPECT * (own.state == _SUSPECT)
    if own.state >= _ISOLATED:
        status |= ISOLATED | FOUND << own.found
    return status | EXCLUDED * (own.is_switched_off or (own.state >= _EXCLUDED and accommodate))


@kernel
def _set_probe(
    own: Supervised, condition: Condition, is_active: bool, may_leak: bool, now_s: float
) -> None:
    is_doubted = is_active and own.is_watched and own.state < _EXCLUDED
    condition.is_resting = is_doubted and may_leak and own.odds.leaking > 0.0
    condition.is_doubted = is_doubted and own.state < _ISOLATED and own.odds.faulty > 1.0 - SURE
    condition.probe = (
        min((now_s - own.probe_s) / _PROBE_S + 1e-9, 1.0) if own.probe_s and is_active else 0.0
    )


@kernel
def supervise(
    settings: DiagnosisSettings,
    supervisor: Supervisor,
    parts: Codes,
    clock: Clock,
    readings: Readings,
    work: Workspace,
    allocation: Allocation,
    health: Health,
    frame: ActuatorFrame,
    log: EventLog,
) -> None:
    if not (supervisor.has_verdict or supervisor.has_news or clock.cues & (HOUSEKEEPING | STEPPED)):
        return
    now_s, count, suspects, has_changed = clock.frame_s, frame.count, 0, supervisor.has_news
    elapsed_s, supervisor.judged_s, acts = (
        now_s - supervisor.judged_s,
        now_s,
        supervisor.accommodate,
    )
    is_weighed = supervisor.has_verdict and supervisor.has_bank and not supervisor.restored
    if is_weighed:
        supervisor.unnamed_s = (supervisor.unnamed_s + elapsed_s) * (
            supervisor.unnamed >= (0.5 if supervisor.suspects else SURE)
        )
        outliers = 0
        for device in range(count if supervisor.unnamed > 0.5 else 0):
            outliers |= unit_of(filter_at(work.reporting), device).outliers * (
                health.devices[device].status == 0 or supervisor.devices[device].state == _SUSPECT
            )
        supervisor.misfit_s = (supervisor.misfit_s + elapsed_s) * (outliers != 0)
    supervisor.named = 0
    for device in range(count):
        own, code = supervisor.devices[device], parts.codes[device]
        if device >= readings.first_sensor:
            _check_staleness(settings, own, work, readings, device, log, code, now_s)
        if own.verdict.is_faulty and (own.verdict.is_users or not own.is_watched):
            _follow_verdict(own, log, code, acts, now_s)
        elif is_weighed and own.is_watched and (own.odds.faulty > 0.5 or own.state >= _ISOLATED):
            _judge(settings, supervisor, work, allocation, device, log, code, now_s)
        is_named = (
            own.state >= _ISOLATED
            or own.stale != 0
            or (own.odds.faulty >= SURE and not own.is_watched)
        )
        supervisor.named |= is_named << device
        is_suspect = supervisor.unnamed_s > _PATIENCE_S and own.odds.faulty > 1.0 - SURE
        suspects |= (
            not is_named and (is_suspect if own.is_watched else own.verdict.is_suspect)
        ) << device
    suspects *= suspects & suspects - 1 != 0
    if suspects & ~supervisor.suspects:
        _report_suspects(supervisor, parts, log, suspects, count)
    supervisor.suspects = suspects and suspects | supervisor.suspects & ~supervisor.named
    for device in range(count):
        own, condition = supervisor.devices[device], health.devices[device]
        if own.state < _ISOLATED:
            own.state = _SUSPECT * (supervisor.suspects >> device & 1)
        status, was_resting = _status(own, acts), condition.is_resting
        _set_probe(
            own,
            condition,
            acts and not own.is_switched_off,
            device == supervisor.likeliest_leak,
            now_s,
        )
        has_changed |= status != condition.status or was_resting != condition.is_resting
        condition.status = frame.devices[device].status = status
        if (
            clock.cues & STEPPED
            or supervisor.has_news
            or (acts and (supervisor.has_verdict or own.verdict.is_faulty))
        ):
            has_changed |= set_estimates(work, own, condition, device, acts)
        own.rested = (own.rested + is_weighed) * condition.is_resting
    supervisor.has_verdict = supervisor.has_news = False
    clock.cues |= HEALTH_CHANGED * has_changed
