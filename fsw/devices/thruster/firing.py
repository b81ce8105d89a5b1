"""From duties to whole pulses, with the check firings that let an idle thruster show a loss."""

import math

from fsw.allocation.levels import Allocation, level_of
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.pipeline import POINTING, Clock
from fsw.core.records import Index, PerThruster, Record
from fsw.devices.lag import note_sent
from fsw.devices.model import Model
from fsw.devices.thruster.columns import ThrusterSettings
from fsw.devices.thruster.tracking import ThrusterTracks
from fsw.maths.vectors import ZERO, Vec3, add_scaled, clip, store, vector


class Firing(Record, per="thruster"):
    first_thruster: Index
    checks: int
    next_check_s: float
    owed_s: PerThruster


@kernel
def check_soon(settings: ThrusterSettings, firing: Firing, index: int, time_s: float) -> None:
    """Fire this thruster's set next, and within a second."""
    for row in range(settings.check_count):
        if settings.check_pulses_s[row, index] > 0.0:
            firing.checks, firing.next_check_s = row, time_s + 1.0
            return


@kernel
def _add_check_firing(
    model: Model, settings: ThrusterSettings, firing: Firing, frame: ActuatorFrame, time_s: float
) -> None:
    is_asked_for = settings.check_interval_s > 0.0 or firing.next_check_s > 0.0
    if settings.check_count == 0 or time_s < firing.next_check_s - 1e-9 or not is_asked_for:
        return
    pulses_s = settings.check_pulses_s[firing.checks % settings.check_count]
    firing.checks += 1
    firing.next_check_s = time_s + (settings.check_interval_s or math.inf)
    for index in range(model.thruster_count):
        if pulses_s[index] > 0.0 and frame.devices[firing.first_thruster + index].shut:
            return
    for index in range(model.thruster_count):
        firing.owed_s[index] += pulses_s[index]
        frame.check_impulse_ns += pulses_s[index] * model.thrusters[index].thrust_n


@kernel
def drive_thrusters(
    model: Model,
    settings: ThrusterSettings,
    tracks: ThrusterTracks,
    firing: Firing,
    clock: Clock,
    allocation: Allocation,
    frame: ActuatorFrame,
) -> None:
    """A demand too short for a pulse is saved up until it makes one.

    On a craft that only turns, it is saved as a torque for the next allocation. So demands in
    opposite senses cancel, and noise costs little fuel.
    """
    if clock.cues & POINTING:
        _add_check_firing(model, settings, firing, frame, clock.frame_s)
    saved_nm: Vec3 = ZERO
    for index in range(model.thruster_count):
        device = firing.first_thruster + index
        column = allocation.columns[device]
        owed_s = firing.owed_s[index] + column.amount * model.period_s
        owed_s = 0.0 if frame.devices[device].shut else owed_s
        is_short = owed_s < max(model.thrusters[index].least_pulse_s, settings.least_pulse_s)
        pulse_s = 0.0 if is_short else clip(owed_s, 0.0, model.period_s)
        if is_short and not settings.translates:
            saved_nm = add_scaled(saved_nm, -owed_s / model.period_s, vector(column.torque_body_nm))
            owed_s = 0.0
        firing.owed_s[index] = owed_s - pulse_s
        frame.devices[device].value = note_sent(tracks.units[index].lag, pulse_s / model.period_s)
    store(level_of(allocation, firing.first_thruster).drift_body_nm, saved_nm)
