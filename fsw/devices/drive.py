"""What a sound drive would have given, from the commands that it really acted on.

The bench echoes their running total. Working from that, and not from the commands sent, keeps a
lost, late or cut command from looking like a fault.
"""

import math
from typing import Annotated

from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import MAX_DEVICES
from fsw.core.pipeline import Clock
from fsw.core.records import Floats, Record
from fsw.kalman.interval import AFTER_GYRO, END, MEAN, Input

# Keeps an idle drive's state from decaying into subnormal numbers, which are slow.
_TINY = 1e-100


class Drive(Record):
    echo: float
    full: float  # command
    limit: float  # on its output in one direction, if it is not zero
    lag_s: float  # as the filter last estimated it
    decay: float  # what a tick leaves of it
    held: float  # commanded, and still on its way through the lag
    held_per_lag: float
    held_sigma: float  # where frames were lost
    peak: float  # of the commands, lately
    highest: float  # and of the output
    lowest: float


class Drives(Record, per="command"):
    kept: float  # of those extremes, from one tick to the next
    drives: Annotated[list[Drive], MAX_DEVICES]


@kernel
def set_lag(drive: Drive, lag_s: float, period_s: float) -> None:
    drive.held += drive.held_per_lag * (lag_s - drive.lag_s)
    drive.lag_s, drive.decay = lag_s, math.exp(-period_s / lag_s)


@kernel
def take_echo(drive: Drive, clock: Clock, echo: float) -> float:
    """The mean command since the last frame."""
    before = drive.echo
    drive.echo = echo if math.isfinite(echo) else before
    if not clock.is_first_frame:
        return (drive.echo - before) / clock.elapsed_s
    if drive.echo != 0.0:
        # After a restart, any command may still be acting.
        drive.peak, drive.highest, drive.lowest = drive.full, drive.full, -drive.full
        drive.held_sigma = drive.full * drive.lag_s
    return 0.0


@kernel
def _bridge_gap(drive: Drive, given: Input, clock: Clock) -> tuple[float, float]:
    """The echo gives the total over a gap, but not when within it the commands came.

    Return the lag's decay, and the sigma of what is still on its way at the end.
    """
    out_of_line()
    given.timing_sigma += drive.peak * clock.elapsed_s / math.sqrt(12.0)
    held_sigma = drive.peak * min(0.5 * clock.elapsed_s, drive.lag_s)
    given.amount_sigma += held_sigma
    return float(drive.decay**clock.elapsed_ticks), held_sigma


@kernel
def _add_to_sums(
    sums: Floats, amount: float, integral: float, elapsed_s: float, has_gyro: bool
) -> None:
    """They become a profile when the interval closes."""
    sums[MEAN] += sums[END] * elapsed_s + integral
    sums[END] += amount
    sums[AFTER_GYRO] += sums[END] * has_gyro


@kernel
def follow_drive(
    drives: Drives, device: int, given: Input, clock: Clock, command: float, has_gyro: bool
) -> float:
    """Add this frame to the interval's sums, and return the mean output since the last."""
    drive, elapsed_s = drives.drives[device], clock.elapsed_s
    drive.peak, decay, lag_s = (
        max(abs(command), drives.kept * drive.peak, _TINY),
        drive.decay,
        drive.lag_s,
    )
    held_sigma = 0.0
    if clock.elapsed_ticks > 1:
        decay, held_sigma = _bridge_gap(drive, given, clock)
    amount = command * elapsed_s
    integral = 0.5 * amount * elapsed_s
    slope = slope_integral = 0.0
    if lag_s > 0.0:
        excess, per_lag = drive.held - command * lag_s, drive.held_per_lag
        integral += drive.held * elapsed_s
        amount += excess * (1.0 - decay)
        integral -= lag_s * amount
        drive.held = command * lag_s + excess * decay + _TINY
        drive.held_per_lag = (
            command + (per_lag - command + excess * elapsed_s / lag_s**2) * decay + _TINY
        )
        slope = per_lag - drive.held_per_lag
        slope_integral = per_lag * elapsed_s - amount - lag_s * slope
        if drive.held_sigma > 0.0:
            given.amount_sigma += drive.held_sigma * (1.0 - decay)
            drive.held_sigma *= decay * (drive.held_sigma > _TINY)
        drive.held_sigma += held_sigma
    if drive.limit != 0.0 and max(command / drive.limit, amount / (drive.limit * elapsed_s)) > 1.0:
        # It may reach the limit, or leave it, at any time in the tick.
        given.amount_sigma += abs(command * elapsed_s - amount) / 6.0
        if amount / (drive.limit * elapsed_s) > 1.0:
            amount, slope, slope_integral = drive.limit * elapsed_s, 0.0, 0.0
            integral = 0.5 * amount * elapsed_s
    _add_to_sums(given.per_lag, slope, slope_integral, elapsed_s, has_gyro)
    _add_to_sums(given.given, amount, integral, elapsed_s, has_gyro)
    output = amount / elapsed_s
    drive.highest = output + max((drive.highest - output) * drives.kept, _TINY)
    drive.lowest = output - max((output - drive.lowest) * drives.kept, _TINY)
    return output
