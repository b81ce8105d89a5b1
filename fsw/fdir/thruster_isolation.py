"""From the thruster monitor's evidence to a named thruster."""

import math

from fsw.core.events import EventLog
from fsw.core.kernel import kernel
from fsw.core.records import MAX_THRUSTERS
from fsw.devices.model import Model, turning_of
from fsw.estimation.conclusions import FIRST_THRUSTER, Conclusions, flagged, suspect
from fsw.fdir.thruster_monitor import (
    NONE,
    OPEN,
    PUSH,
    WEAK,
    Hypothesis,
    ThrusterMonitor,
    ThrusterMonitorSettings,
    likelihood,
    size_of,
    start_afresh,
    step_likelihood,
)
from fsw.fdir.valve_probe import follow_probe, learned_push, share_of, start_probe
from fsw.maths.vectors import norm

# The best account must lead every other thruster's by this log of odds, and this share of its own.
_LEAD, _LEAD_SHARE = 9.0, 0.05
_LEAST_FIT = 0.6
_LEAST_LEAK = 0.02
# A weak thruster must look so twice in this time, since one step of the gyro can pass for it.
_ACCUSED_S, _CHECK_S = 120.0, 2.0


@kernel
def _strength(settings: ThrusterMonitorSettings, hypothesis: Hypothesis, kind: int) -> float:
    """Over its threshold: how far the fault stands above what noise and model error could do."""
    least = settings.least_loss if kind == WEAK else _LEAST_LEAK
    excess = (min(size_of(hypothesis), 1.5) - least) * math.sqrt(hypothesis.information)
    return max(excess, 0.0) / settings.sigmas


@kernel
def _probe_slow_leak(
    model: Model,
    settings: ThrusterMonitorSettings,
    monitor: ThrusterMonitor,
    health: Conclusions,
    time_s: float,
) -> None:
    """The filter learns a slow leak as an outside torque, until it is too large for one."""
    push, doubt = learned_push(monitor), 0.0
    for axis in range(3):
        variance = monitor.axes[axis].covariance[PUSH, PUSH] + settings.push_sigma_rad_s2[axis] ** 2
        doubt += variance * push[axis] ** 2
    size = norm(push)
    if size * size <= settings.sigmas * math.sqrt(doubt):
        return
    for index in range(model.thruster_count):
        turning = turning_of(model, index)
        leak = share_of(push, turning)
        is_open = not flagged(health.excluded, FIRST_THRUSTER + index)
        fits = leak > 0.25 * _LEAST_LEAK and leak * norm(turning) > 0.95 * size
        if fits and is_open and time_s > monitor.probe.cleared_until_s[index]:
            start_probe(model, monitor, index, leak, time_s)
            return


@kernel
def judge_thrusters(
    model: Model,
    settings: ThrusterMonitorSettings,
    monitor: ThrusterMonitor,
    health: Conclusions,
    log: EventLog,
    time_s: float,
    may_probe: bool,
) -> tuple[int, int, float]:
    """Return a faulty thruster or NONE, how it has failed, and by what share of its thrust."""
    best, best_kind, best_odds = NONE, WEAK, 0.0
    for index in range(model.thruster_count):
        monitor.ratios[index] = 0.0
        for kind in range(2):
            hypothesis = monitor.hypotheses[kind * MAX_THRUSTERS + index]
            monitor.ratios[index] = max(
                monitor.ratios[index], _strength(settings, hypothesis, kind)
            )
            cleared = kind == OPEN and time_s < monitor.probe.cleared_until_s[index]
            if likelihood(hypothesis) > best_odds and not cleared:
                best, best_kind, best_odds = index, kind, likelihood(hypothesis)
    if monitor.probe.number > 0:
        leaking = follow_probe(model, settings, monitor, time_s)
        monitor.started &= leaking == NONE
        return leaking, OPEN, min(monitor.probe.leak, 1.0)
    leader = monitor.hypotheses[best_kind * MAX_THRUSTERS + max(best, 0)]
    fits = best_odds > _LEAST_FIT * leader.surprise
    fits &= best_kind == WEAK or best_odds > 1.01 * step_likelihood(monitor) + _LEAD
    # One that is already named may still be acting, while its valve travels.
    is_known = best == NONE or flagged(health.excluded, FIRST_THRUSTER + best)
    if is_known or _strength(settings, leader, best_kind) < 1.0 or not fits:
        if may_probe and monitor.started and monitor.outliers == 0:
            _probe_slow_leak(model, settings, monitor, health, time_s)
        return NONE, WEAK, 0.0
    if best_kind == OPEN and may_probe:
        learned = share_of(learned_push(monitor), turning_of(model, best))
        start_probe(model, monitor, best, min(max(size_of(leader), learned), 1.0), time_s)
        return NONE, WEAK, 0.0
    rivals = 0
    for entry in range(2 * MAX_THRUSTERS):
        index = entry % MAX_THRUSTERS
        close = likelihood(monitor.hypotheses[entry]) > (1.0 - _LEAD_SHARE) * best_odds - _LEAD
        if close and index != best:
            rivals |= 1 << FIRST_THRUSTER + index
    if rivals == 0 and best_kind == WEAK and time_s >= monitor.accused_until_s[best]:
        monitor.accused_until_s[best] = time_s + _ACCUSED_S
        monitor.accused = best + 1
        start_afresh(monitor)
    elif (
        rivals == 0
        and best_kind == WEAK
        and time_s < monitor.accused_until_s[best] - _ACCUSED_S + _CHECK_S
    ):
        pass  # one that fires against a leak looks weak too, until its check firing
    elif rivals == 0:
        monitor.started, monitor.accused_until_s[best] = False, 0.0
        return best, best_kind, min(size_of(leader), 1.0)
    elif _strength(settings, leader, best_kind) > 3.0:
        suspect(health, log, rivals | 1 << FIRST_THRUSTER + best)
    return NONE, WEAK, 0.0
