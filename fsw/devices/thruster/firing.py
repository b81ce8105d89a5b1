"""From duties to whole pulses, with the check firings that let an idle thruster show a loss."""

from fsw.allocation.levels import Allocation, level_of
from fsw.core.frames import ActuatorFrame
from fsw.core.health import ISOLATED, Health
from fsw.core.kernel import kernel
from fsw.core.pipeline import POINTING, Clock
from fsw.core.records import Index, PerThruster, Record
from fsw.devices.model import Model
from fsw.devices.thruster.columns import ThrusterSettings
from fsw.maths.vectors import ZERO, Vec3, add_scaled, clip, store, vector

# The least time between the checks that FDIR asks for.
_RECHECK_S = 1.0


class Firing(Record, per="thruster"):
    first_thruster: Index
    checks: int
    next_check_s: float
    checked_s: float
    owed_s: PerThruster


@kernel
def _can_fire(
    model: Model, settings: ThrusterSettings, firing: Firing, frame: ActuatorFrame, row: int
) -> bool:
    for index in range(model.thruster_count):
        is_shut = frame.devices[firing.first_thruster + index].shut
        if is_shut and settings.check_pulses_s[row, index] > 0.0:
            return False
    return True


@kernel
def _doubted_set(
    model: Model, settings: ThrusterSettings, firing: Firing, health: Health, frame: ActuatorFrame
) -> int:
    """The next set that can fire and holds a thruster which FDIR is in doubt of, or -1."""
    for index in range(model.thruster_count):
        if health.devices[firing.first_thruster + index].is_doubted:
            for later in range(settings.check_count):
                row = (firing.checks + later) % settings.check_count
                if settings.check_pulses_s[row, index] > 0.0 and _can_fire(
                    model, settings, firing, frame, row
                ):
                    return row
    return -1


@kernel
def _add_check_firing(
    model: Model,
    settings: ThrusterSettings,
    firing: Firing,
    health: Health,
    frame: ActuatorFrame,
    time_s: float,
) -> None:
    """A weak thruster fires for longer, so that the set still cancels."""
    if (
        settings.check_count == 0
        or time_s
        < firing.checked_s + min(_RECHECK_S, settings.check_interval_s or _RECHECK_S) - 1e-9
    ):
        return
    row = _doubted_set(model, settings, firing, health, frame)
    if settings.check_interval_s > 0.0 and time_s > firing.next_check_s - 1e-9:
        row, firing.next_check_s = (
            firing.checks % settings.check_count,
            time_s + settings.check_interval_s,
        )
        firing.checks += 1
    if row < 0:
        return
    pulses_s, firing.checked_s = settings.check_pulses_s[row], time_s
    if not _can_fire(model, settings, firing, frame, row):
        return
    for index in range(model.thruster_count):
        condition = health.devices[firing.first_thruster + index]
        pulse_s = pulses_s[index] / (
            max(condition.gain, 0.2) if condition.status & ISOLATED else 1.0
        )
        firing.owed_s[index] += pulse_s
        frame.check_impulse_ns += pulse_s * model.thrusters[index].thrust_n


@kernel
def drive_thrusters(
    model: Model,
    settings: ThrusterSettings,
    health: Health,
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
        _add_check_firing(model, settings, firing, health, frame, clock.frame_s)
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
        frame.devices[device].value = pulse_s / model.period_s
    store(level_of(allocation, firing.first_thruster).drift_body_nm, saved_nm)
