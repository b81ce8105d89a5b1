"""Each wheel's momentum against its commands, with persistence.

Each wheel is checked on its own tachometer, so one wheel's fault cannot implicate another. The
threshold is the most that the stated noise and model error could explain. A lasting excess accuses
the wheel and its tachometer together; `fsw.fdir.wheel_isolation` decides which.
"""

import math
from typing import Annotated

from fsw.core.events import Event, EventLog
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import MAX_WHEELS, Integers, Record, Stored3
from fsw.devices.model import Model, WheelModel
from fsw.devices.wheel.tracking import WheelTrack
from fsw.estimation.conclusions import Conclusions, exclude, flagged, with_flag
from fsw.fdir.effectiveness import (
    AMOUNT,
    BIAS,
    EFFECTIVENESS,
    Effectiveness,
    fault_bias_nm,
    start_effectiveness,
    update_effectiveness,
)
from fsw.fdir.ledger import Ledger, entry_before, write_entry
from fsw.maths.vectors import clip

# In ledger steps. The short window is quick on a large fault; the long ones find a small one.
WINDOWS = (2, 8, 32, 255)
SCALE_MARGIN = 1.3
_REST_STEPS, _PAUSE_STEPS = 4, 12


class MonitorSettings(Record, section="monitor"):
    enabled: bool  # for the wheels
    period_s: float
    sigmas: float
    persistence: int
    exclude_below: float


class WheelWatch(Record):
    ledger: Ledger
    streaks: Annotated[Integers, len(WINDOWS)]  # signed count of exceedances in a row
    exceedance: float  # the largest residual over its threshold
    recent_exceedance: float  # the same, without the longest window
    unexplained_nm: float
    postponed_steps: int
    accused_steps: int
    swing: float  # the sign of the last bend in the readings, if no loss could explain it
    zigzag: float  # the share of steps in which that has flipped
    effectiveness: Effectiveness
    useless_steps: int
    rest_clock: int  # counts down through a rest and the pause after it
    is_inferred: bool  # the ledger holds speeds worked out from the body's motion
    calm_departure_nms: float
    body_momentum_nms: Stored3


class Monitor(Record, per="wheel"):
    accused: int  # one bit per wheel
    wheels: Annotated[list[WheelWatch], MAX_WHEELS]


@kernel
def _persists(model: Model, settings: MonitorSettings, watch: WheelWatch, noise_nms: float) -> int:
    """Return the shortest window that has been over its threshold long enough, or zero.

    A spike gives one exceedance of each sign, so any two spikes stay below a persistence of three.
    """
    now, shortest = entry_before(watch.ledger, 0), 0
    watch.exceedance = watch.recent_exceedance = 0.0
    for index in range(len(WINDOWS) - 1, -1, -1):
        then = entry_before(watch.ledger, WINDOWS[index])
        commanded = now.commanded_nms - then.commanded_nms
        residual = now.gained_nms - then.gained_nms - commanded
        threshold = (
            settings.sigmas * math.sqrt(2.0) * noise_nms
            + SCALE_MARGIN * model.torque_error * abs(commanded)
            + (now.timing_doubt_nms + then.timing_doubt_nms)
            + (now.slack_nms - then.slack_nms)
            + abs(now.carried_nms - then.carried_nms)  # so that a lying gyro blames no wheel
        )
        ratio, streak = residual / threshold, watch.streaks[index]
        streak = max(streak, 0) + 1 if ratio > 1.0 else min(streak, 0) - 1 if ratio < -1.0 else 0
        watch.streaks[index], watch.exceedance = streak, max(watch.exceedance, abs(ratio))
        if index < len(WINDOWS) - 1:
            watch.recent_exceedance = max(watch.recent_exceedance, abs(ratio))
        # Until the ledger is a window long, every balance starts from the same first reading.
        filled = watch.ledger.written - WINDOWS[index] >= settings.persistence - 1
        if abs(streak) >= settings.persistence and filled:
            watch.unexplained_nm, shortest = residual / (now.time_s - then.time_s), WINDOWS[index]
    return shortest


@kernel
def _follow_zigzag(settings: MonitorSettings, watch: WheelWatch, noise_nms: float) -> None:
    """Readings that bend back and forth, by more than the commands do, are noise."""
    ledger = watch.ledger
    now, then, before = entry_before(ledger, 0), entry_before(ledger, 1), entry_before(ledger, 2)
    commanded = now.commanded_nms - 2.0 * then.commanded_nms + before.commanded_nms
    bend = now.gained_nms - 2.0 * then.gained_nms + before.gained_nms - commanded
    allowed = settings.sigmas * math.sqrt(6.0) * noise_nms + 1.5 * abs(commanded)
    swing = math.copysign(1.0, bend) * (abs(bend) > allowed + now.slack_nms - before.slack_nms)
    watch.zigzag += 0.04 * ((swing * watch.swing < 0.0) + 1e-100 - watch.zigzag)
    watch.swing = swing


@kernel
def _ends_on_a_spike(wheel: WheelModel, ledger: Ledger, steps: int, noise_nms: float) -> bool:
    """A fit that began from more torque than a motor has would make sound readings look wild."""
    now, then = entry_before(ledger, 0), entry_before(ledger, steps)
    reach_nms = 2.0 * wheel.typical_torque_nm * (now.time_s - then.time_s) + 8.0 * noise_nms
    return bool(abs(now.gained_nms - then.gained_nms) > reach_nms)


@kernel
def _rest_if_ambiguous(
    wheel: WheelModel, watch: WheelWatch, health: Conclusions, index: int
) -> None:
    """Under a steady command a loss and a bias look alike. With no command, only a bias is left."""
    variance = watch.effectiveness.filter.covariance[BIAS, BIAS]
    if watch.rest_clock > 0:
        watch.rest_clock -= 1
    elif variance > (0.02 * wheel.typical_torque_nm) ** 2:
        watch.rest_clock = _REST_STEPS + _PAUSE_STEPS
    health.resting = with_flag(health.resting, index, watch.rest_clock > _PAUSE_STEPS)


@kernel
def _publish(
    settings: MonitorSettings, watch: WheelWatch, health: Conclusions, log: EventLog, index: int
) -> None:
    """An accused wheel is allowed for at once, but only an isolated one can be excluded."""
    estimator = watch.effectiveness.filter
    effectiveness = clip(estimator.estimate[EFFECTIVENESS], 0.0, 1.5)
    sigma = math.sqrt(max(estimator.covariance[EFFECTIVENESS, EFFECTIVENESS], 0.0))
    useless = effectiveness < settings.exclude_below and sigma < settings.exclude_below
    # A speed inferred from the body shares its noise with the command, which can mislead the fit.
    watch.useless_steps = watch.useless_steps + 1 if useless and not watch.is_inferred else 0
    if watch.useless_steps >= settings.persistence and flagged(health.isolated, index):
        exclude(health, log, Event.WHEEL_EXCLUDED.value, index, effectiveness)
    health.effectiveness[index] = effectiveness
    health.bias_nm[index] = fault_bias_nm(watch.ledger, watch.effectiveness)
    health.revision += 1


@kernel
def acquit(monitor: Monitor, health: Conclusions, index: int) -> None:
    """Open a new ledger, and drop the accusation unless the wheel is already isolated."""
    out_of_line()
    watch = monitor.wheels[index]
    watch.ledger.written, watch.exceedance, watch.recent_exceedance, watch.zigzag = 0, 0.0, 0.0, 0.0
    for window in range(len(WINDOWS)):
        watch.streaks[window] = 0
    health.resting &= ~(1 << index)
    if flagged(monitor.accused & ~health.isolated, index):
        monitor.accused &= ~(1 << index)
        watch.accused_steps = watch.useless_steps = watch.rest_clock = 0
        health.effectiveness[index], health.bias_nm[index] = 1.0, 0.0
        health.revision += 1


@kernel
def needs_entry(settings: MonitorSettings, ledger: Ledger, time_s: float) -> bool:
    return ledger.written == 0 or time_s - entry_before(ledger, 0).time_s >= 0.9 * settings.period_s


@kernel
def check_wheel(
    model: Model,
    settings: MonitorSettings,
    track: WheelTrack,
    monitor: Monitor,
    health: Conclusions,
    log: EventLog,
    index: int,
    reading: tuple[float, float, float],
    axial_rate_rad_s: float,
    noise_nms: float,
    more_slack_nms: float,
    seconded: bool,
) -> None:
    """With another detector's vote, half a threshold will do."""
    wheel, watch = model.wheels[index], monitor.wheels[index]
    ledger = watch.ledger
    write_entry(model, wheel, track, ledger, reading, axial_rate_rad_s, more_slack_nms)
    if ledger.written == 1:
        watch.effectiveness.filter.estimate[AMOUNT] = ledger.entries[0].gained_nms
        return
    window = _persists(model, settings, watch, noise_nms)
    _follow_zigzag(settings, watch, noise_nms)
    if flagged(monitor.accused, index):
        update_effectiveness(wheel, ledger, watch.effectiveness, noise_nms)
    elif window > 0 or (seconded and watch.exceedance > 0.5):
        # The newest steps alone show the fault as it is now, if it stands out from the noise.
        steps = min(max((window or WINDOWS[-1]) // 8, 2), ledger.written - 1)
        if _ends_on_a_spike(wheel, ledger, steps, noise_nms) and watch.postponed_steps < 3:
            watch.postponed_steps += 1
            return
        monitor.accused, watch.postponed_steps = monitor.accused | 1 << index, 0
        start_effectiveness(wheel, ledger, watch.effectiveness, noise_nms, steps)
    else:
        return
    watch.accused_steps += 1
    _rest_if_ambiguous(wheel, watch, health, index)
    _publish(settings, watch, health, log, index)
