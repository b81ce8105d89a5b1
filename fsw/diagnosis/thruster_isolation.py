"""From the thruster monitor's evidence to a named thruster."""

import math

from fsw.diagnosis.health import Health, flagged, suspect
from fsw.diagnosis.thruster_monitor import (
    NONE,
    OPEN,
    WEAK,
    Hypothesis,
    ThrusterMonitor,
    ThrusterMonitorSettings,
    likelihood,
    size_of,
    step_likelihood,
)
from fsw.events import EventLog
from fsw.kernel import kernel
from fsw.model import Model
from fsw.parts import FIRST_THRUSTER
from fsw.records import MAX_THRUSTERS

# The best account must lead every other thruster's by this log of odds, and this share of its own.
_LEAD, _LEAD_SHARE = 9.0, 0.05
_LEAST_FIT = 0.6
_LEAST_LEAK = 0.02


@kernel
def _strength(settings: ThrusterMonitorSettings, hypothesis: Hypothesis, kind: int) -> float:
    """Over its threshold: how far the fault stands above what noise and model error could do."""
    least = settings.least_loss if kind == WEAK else _LEAST_LEAK
    excess = (min(size_of(hypothesis), 1.5) - least) * math.sqrt(hypothesis.information)
    return max(excess, 0.0) / settings.sigmas


@kernel
def judge_thrusters(
    model: Model,
    settings: ThrusterMonitorSettings,
    monitor: ThrusterMonitor,
    health: Health,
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
            if likelihood(hypothesis) > best_odds:
                best, best_kind, best_odds = index, kind, likelihood(hypothesis)
    leader = monitor.hypotheses[best_kind * MAX_THRUSTERS + max(best, 0)]
    fits = best_odds > _LEAST_FIT * leader.surprise
    fits &= best_kind == WEAK or best_odds > 1.01 * step_likelihood(monitor) + _LEAD
    # One that is already named may still be acting, while its valve travels.
    is_known = best == NONE or flagged(health.excluded, FIRST_THRUSTER + best)
    if is_known or _strength(settings, leader, best_kind) < 1.0 or not fits:
        if time_s > monitor.probe_ends_s:
            monitor.probed = 0
        return NONE, WEAK, 0.0
    rivals = 0
    for entry in range(2 * MAX_THRUSTERS):
        index = entry % MAX_THRUSTERS
        close = likelihood(monitor.hypotheses[entry]) > (1.0 - _LEAD_SHARE) * best_odds - _LEAD
        if close and index != best:
            rivals |= 1 << FIRST_THRUSTER + index
    if rivals == 0:
        monitor.probed, monitor.started = 0, False
        return best, best_kind, min(size_of(leader), 1.0)
    if best_kind == OPEN and may_probe and time_s > monitor.probe_ends_s:
        # Stuck open, thrusters with one torque look alike until a valve is shut.
        monitor.probed = best + 1
        monitor.probe_ends_s = time_s + model.thrusters[best].valve_s + 2.5 * model.period_s
    elif _strength(settings, leader, best_kind) > 3.0 and (best_kind == WEAK or not may_probe):
        suspect(health, log, rivals | 1 << FIRST_THRUSTER + best)
    return NONE, WEAK, 0.0
