"""Our thruster detector: which thruster, weak or stuck open, best explains the body's rate.

A Kalman filter on each axis follows the gyro from the commanded torque, and learns the outside
torque and the inertia's error. Beside it runs the trace that each possible fault would leave in its
innovations, from that fault's likeliest onset. Thrusters that give the same torque differ in when
they fire, and that tells them apart.
"""

import math
from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import MAX_THRUSTERS, Floats, PerThruster, Record, Stored3
from fsw.devices.lag import lag_doubt
from fsw.devices.model import Model, turning_of
from fsw.devices.thruster.tracking import ThrusterTracks
from fsw.maths.jitter import Jitter, follow_jitter
from fsw.maths.kalman import Filter, carry, forget, measure_first
from fsw.maths.matrices import row_of
from fsw.maths.vectors import Vec3, apply, clip, dot, norm, vector

RATE, PUSH, INERTIA_ERROR = range(3)
WEAK, OPEN = range(2)
NONE = -1
_PUSH_MEMORY_S = 30.0
# Onsets are sought for faults of these sizes: a share lost, and a share of full thrust leaking.
_SOUGHT = (0.2, 0.05)
_GATE_SQUARED = 8.0**2
_LOST_AFTER = 30


class ThrusterMonitorSettings(Record):
    enabled: bool
    sigmas: float
    least_loss: float  # what the stated errors in thrust and centre of mass could pass for
    centre_error_m: float
    rotor_sigma_rad_s: Stored3  # what the noise in the rotors' measured momentum amounts to
    push_sigma_rad_s2: Stored3
    bias_walk_rad2_s3: float


class Hypothesis(Record):
    traces: Annotated[Floats, (3, 3)]  # for each axis, in each state
    score: float  # a cumulative sum, which marks the onset by leaving zero
    # Since then.
    matched: float
    information: float
    surprise: float  # the log likelihood that a perfect explanation would gain


class Probe(Record):
    """A valve is shut to see whether the torque stops."""

    number: int  # of the thruster, from 1; or 0
    leak: float  # as a share of its thrust
    sigma: float  # of that, as this watch will measure it
    is_shut: bool
    watch_from_s: float
    length_s: float
    watching: bool
    mark_rad_s: Stored3
    cleared_until_s: PerThruster


class ThrusterMonitor(Record):
    started: bool
    outliers: int
    axes: Annotated[list[Filter], 3]
    hypotheses: Annotated[list[Hypothesis], 2 * MAX_THRUSTERS]  # all WEAK, then all OPEN
    # Since the last gyro reading.
    elapsed_s: float
    change_rad_s: Stored3
    impulse_ns: float
    fired_s: PerThruster
    idle_s: PerThruster  # with the valve open
    # Of the last reading.
    innovation: Stored3
    weight: Stored3
    gains: Annotated[Floats, (3, 3)]
    # Over the outliers in a row, for the odds that the gyro has only stepped.
    step_matched: Stored3
    step_information: Stored3
    ratios: PerThruster
    jitters: Annotated[list[Jitter], 3]
    gyro_rad_s: Stored3
    noise_rad2_s2: Stored3
    unsettled: bool  # the gyro has just grown noisier
    unexplained_rad_s: Stored3  # a running sum of the changes that nothing commanded explains
    probe: Probe
    accused: int  # the thruster, from 1, that has just looked weak for the first time
    accused_until_s: PerThruster


@kernel
def size_of(hypothesis: Hypothesis) -> float:
    return hypothesis.matched / (hypothesis.information + 1e-300)


@kernel
def likelihood(hypothesis: Hypothesis) -> float:
    """The log of the ratio against no fault, at the best size that a fault can have."""
    size = min(max(size_of(hypothesis), 0.0), 1.5)
    return size * (hypothesis.matched - 0.5 * size * hypothesis.information)


@kernel
def step_likelihood(monitor: ThrusterMonitor) -> float:
    total = 0.0
    for axis in range(3):
        total += 0.5 * monitor.step_matched[axis] ** 2 / (monitor.step_information[axis] + 1e-300)
    return total


@kernel
def _clear(hypothesis: Hypothesis) -> None:
    hypothesis.score = hypothesis.matched = hypothesis.information = hypothesis.surprise = 0.0
    for axis in range(3):
        for state in range(3):
            hypothesis.traces[axis, state] = 0.0


@kernel
def start_afresh(monitor: ThrusterMonitor) -> None:
    """Drop the evidence so far, and keep what has been learned of the craft."""
    for entry in range(2 * MAX_THRUSTERS):
        _clear(monitor.hypotheses[entry])
    for axis in range(3):
        variance = monitor.noise_rad2_s2[axis] + monitor.jitters[axis].excess
        forget(monitor.axes[axis], RATE, monitor.gyro_rad_s[axis], math.sqrt(variance))
    monitor.outliers = 0


@kernel
def add_thrust(
    model: Model, tracks: ThrusterTracks, monitor: ThrusterMonitor, known_nm: Vec3, elapsed_s: float
) -> None:
    """`known_nm` is the gyroscopic, gravity-gradient and other actuators' torque."""
    monitor.elapsed_s += elapsed_s
    monitor.impulse_ns += norm(vector(tracks.impulse_body_ns))
    thrust = apply(model.inverse_free_inertia, vector(tracks.angular_impulse_body_nms))
    known = apply(model.inverse_free_inertia, known_nm)
    for axis in range(3):
        monitor.change_rad_s[axis] += thrust[axis] + elapsed_s * known[axis]
    for index in range(model.thruster_count):
        track = tracks.units[index]
        monitor.fired_s[index] += track.fired_s
        monitor.idle_s[index] += max(track.open_s - track.fired_s, 0.0)


@kernel
def _filter_axis(
    model: Model,
    settings: ThrusterMonitorSettings,
    tracks: ThrusterTracks,
    monitor: ThrusterMonitor,
    axis: int,
    gyro_rad_s: Vec3,
) -> None:
    estimator, elapsed_s = monitor.axes[axis], monitor.elapsed_s
    inverse_row, change = row_of(model.inverse_free_inertia, axis), monitor.change_rad_s[axis]
    push_variance = (
        settings.push_sigma_rad_s2[axis] ** 2
        + (model.inertia_error * dot(gyro_rad_s, gyro_rad_s)) ** 2
    )
    variance = (inverse_row[axis] * settings.centre_error_m * monitor.impulse_ns) ** 2
    variance += (0.2 * model.inertia_error * norm(vector(monitor.change_rad_s))) ** 2
    noise = model.gyro_sigma_rad_s[axis] ** 2 + settings.rotor_sigma_rad_s[axis] ** 2
    for index in range(model.thruster_count):
        thruster = model.thrusters[index]
        per_second = dot(inverse_row, vector(thruster.torque_body_nm))
        variance += (model.torque_error * per_second * monitor.fired_s[index]) ** 2
        lag = tracks.units[index].lag
        # A delay is not quite a lag, and neither is known exactly.
        noise += (0.5 * per_second * (lag_doubt(lag) + 0.3 * lag.effort_held[0])) ** 2
    variance += settings.bias_walk_rad2_s3 * elapsed_s
    unexplained = gyro_rad_s[axis] - monitor.gyro_rad_s[axis] - change
    stated = max(noise, monitor.noise_rad2_s2[axis]) + variance
    # The mean that this is held against remembers earlier pulses, and so must it.
    monitor.gyro_rad_s[axis], monitor.noise_rad2_s2[axis] = (
        gyro_rad_s[axis],
        0.9 * (stated - variance),
    )
    monitor.unexplained_rad_s[axis] += unexplained
    monitor.unsettled |= follow_jitter(monitor.jitters[axis], unexplained, stated)
    noise += monitor.jitters[axis].excess
    if not monitor.started:
        forget(estimator, RATE, gyro_rad_s[axis], math.sqrt(noise))
        forget(estimator, PUSH, 0.0, 10.0 * math.sqrt(push_variance))
        forget(estimator, INERTIA_ERROR, 0.0, 0.7 * model.inertia_error + 1e-3)
        return
    estimator.covariance[PUSH, PUSH] += push_variance * elapsed_s / _PUSH_MEMORY_S
    carry(estimator, RATE, (1.0, elapsed_s, change, 0.0), variance)
    estimator.estimate[RATE] += change
    innovation = monitor.innovation[axis] = gyro_rad_s[axis] - estimator.estimate[RATE]
    monitor.weight[axis] = 1.0 / (estimator.covariance[RATE, RATE] + noise)
    gain = (0.0, 0.0, 0.0, 0.0)
    if innovation**2 * monitor.weight[axis] < _GATE_SQUARED:
        gain = measure_first(estimator, innovation, noise)
    # Firing against a slow leak would otherwise pass for an ever larger inertia.
    most = 2.0 * (model.inertia_error + model.torque_error)
    estimator.estimate[INERTIA_ERROR] = clip(estimator.estimate[INERTIA_ERROR], -most, most)
    for state in range(3):
        monitor.gains[axis, state] = gain[state]


@kernel
def _weigh(
    monitor: ThrusterMonitor,
    hypothesis: Hypothesis,
    kick_rad_s: Vec3,
    sought: float,
    surprise: float,
) -> None:
    trace, matched, information = hypothesis.traces, 0.0, 0.0
    for axis in range(3):
        rate = trace[axis, RATE] + kick_rad_s[axis] + monitor.elapsed_s * trace[axis, PUSH]
        rate = trace[axis, RATE] = rate + monitor.change_rad_s[axis] * trace[axis, INERTIA_ERROR]
        for state in range(3):
            trace[axis, state] -= monitor.gains[axis, state] * rate
        matched += rate * monitor.innovation[axis] * monitor.weight[axis]
        information += rate * rate * monitor.weight[axis]
    if monitor.outliers != 1:  # a lone outlier may be a spike
        hypothesis.matched += matched
        hypothesis.information += information
        hypothesis.surprise += surprise
        hypothesis.score += sought * (matched - 0.5 * sought * information)
        if hypothesis.score <= 0.0:
            _clear(hypothesis)


@kernel
def take_gyro(
    model: Model,
    settings: ThrusterMonitorSettings,
    tracks: ThrusterTracks,
    monitor: ThrusterMonitor,
    gyro_rad_s: Vec3,
) -> None:
    worst = surprise = 0.0
    monitor.unsettled = False
    for axis in range(3):
        _filter_axis(model, settings, tracks, monitor, axis, gyro_rad_s)
        squared = monitor.innovation[axis] ** 2 * monitor.weight[axis] * monitor.started
        worst, surprise = max(worst, squared), surprise + 0.5 * (squared - 1.0)
    monitor.outliers = monitor.outliers + 1 if worst >= _GATE_SQUARED else 0
    for axis in range(3):
        weight, kept = monitor.weight[axis], monitor.outliers > 1
        monitor.step_matched[axis] = kept * (
            monitor.step_matched[axis] + weight * monitor.innovation[axis]
        )
        monitor.step_information[axis] = kept * (monitor.step_information[axis] + weight)
    for index in range(model.thruster_count):
        x, y, z = turning_of(model, index)
        for kind in range(2):
            time_s = monitor.idle_s[index] if kind == OPEN else -monitor.fired_s[index]
            hypothesis = monitor.hypotheses[kind * MAX_THRUSTERS + index]
            if monitor.started:
                _weigh(
                    monitor,
                    hypothesis,
                    (time_s * x, time_s * y, time_s * z),
                    _SOUGHT[kind],
                    surprise,
                )
            else:
                _clear(hypothesis)
        monitor.fired_s[index] = monitor.idle_s[index] = 0.0
    # Whatever this is, no thruster explains it.
    monitor.started = monitor.outliers < _LOST_AFTER or monitor.probe.number > 0
    if monitor.unsettled:
        monitor.started, monitor.probe.number = False, 0
    monitor.elapsed_s = monitor.impulse_ns = 0.0
    for axis in range(3):
        monitor.change_rad_s[axis] = 0.0
