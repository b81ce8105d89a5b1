"""No thruster is named as leaking until shutting its valve has stopped the torque.

Thrusters with one torque leak alike, and so does a gyro whose bias is on the move.
"""

import math

from fsw.core.kernel import kernel
from fsw.devices.model import Model, turning_of
from fsw.fdir.thruster_monitor import NONE, PUSH, ThrusterMonitor, ThrusterMonitorSettings
from fsw.maths.vectors import Vec3, clip, dot, norm, store, subtract, vector

_CLEARED_S, _LONGEST_S = 20.0, 3.0
_SMALL_LEAK = 0.25
_SIGMAS = 5.0


@kernel
def learned_push(monitor: ThrusterMonitor) -> Vec3:
    axes = monitor.axes
    return axes[0].estimate[PUSH], axes[1].estimate[PUSH], axes[2].estimate[PUSH]


@kernel
def share_of(acceleration_rad_s2: Vec3, turning_rad_s2: Vec3) -> float:
    return dot(acceleration_rad_s2, turning_rad_s2) / (dot(turning_rad_s2, turning_rad_s2) + 1e-300)


@kernel
def _watch(
    model: Model, monitor: ThrusterMonitor, leak: float, is_shut: bool, time_s: float
) -> None:
    probe, variance = monitor.probe, 0.0
    thruster, turning = model.thrusters[probe.number - 1], turning_of(model, probe.number - 1)
    for axis in range(3):
        variance = max(variance, monitor.noise_rad2_s2[axis] + monitor.jitters[axis].excess)
    clear_s = 20.0 * math.sqrt(variance) / (leak * norm(turning))
    # The others fire against the leak in whole pulses, whose timing is not known exactly.
    edges_s = 4.0 * max(thruster.least_pulse_s, thruster.lag.time_s) / leak
    probe.leak, probe.is_shut, probe.watching = leak, is_shut, False
    probe.watch_from_s = time_s + is_shut * (thruster.valve_s + 1.5 * model.period_s)
    probe.length_s = clip(max(clear_s, edges_s), 2.5 * model.period_s, _LONGEST_S)
    probe.sigma = math.sqrt(2.0 * variance) / (norm(turning) * probe.length_s)


@kernel
def start_probe(
    model: Model, monitor: ThrusterMonitor, index: int, leak: float, time_s: float
) -> None:
    """A small leak is first measured with the valve open, since its first estimate runs high.

    So is any leak of a slow thruster, whose last pulse may only have come late; and any beside
    rotors, whose momentum may only have been misread.
    """
    is_alone = model.wheel_count + model.cmg_count == 0
    is_quick = is_alone and model.thrusters[index].lag.time_s <= model.period_s
    monitor.probe.number = index + 1
    _watch(model, monitor, leak, is_quick and leak > _SMALL_LEAK, time_s)


@kernel
def follow_probe(
    model: Model, settings: ThrusterMonitorSettings, monitor: ThrusterMonitor, time_s: float
) -> int:
    """Return the thruster once its guilt is shown, and otherwise NONE."""
    probe, index = monitor.probe, monitor.probe.number - 1
    if not probe.watching and time_s >= probe.watch_from_s:
        probe.watching, probe.watch_from_s = True, time_s
        store(probe.mark_rad_s, vector(monitor.unexplained_rad_s))
    if not probe.watching or time_s < probe.watch_from_s + probe.length_s:
        return NONE
    change = subtract(vector(monitor.unexplained_rad_s), vector(probe.mark_rad_s))
    left = share_of(change, turning_of(model, index)) / (time_s - probe.watch_from_s)
    # A torque that noise or the surroundings could give may end by itself, with the valve shut.
    outside = norm(vector(settings.push_sigma_rad_s2)) / norm(turning_of(model, index))
    if not probe.is_shut and left > max(0.25 * probe.leak, _SIGMAS * probe.sigma + outside):
        _watch(model, monitor, left, True, time_s)
        return NONE
    probe.number = 0
    if probe.is_shut and left < 0.5 * probe.leak:
        return int(index)
    probe.cleared_until_s[index] = time_s + probe.is_shut * _CLEARED_S
    return NONE
