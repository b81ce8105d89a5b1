"""A drive's first-order lag, and how far a lag that is not quite the stated one could differ.

The command is a torque for a wheel and a rate for a gimbal; the amounts here are its integral.
"""

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Record, Stored3
from fsw.devices.model import Lag, Model
from fsw.maths.vectors import Vec3, vector

# Keeps an idle drive's filters from decaying into subnormal numbers, which are slow.
TINY = 1e-100


class LagTrack(Record):
    held: float  # commanded, and still on its way through the lag
    effort_held: Stored3  # the same for the command's magnitude, at each lag of `Lag.decay`
    peak_sent: float


@kernel
def lag_doubt(track: LagTrack) -> float:
    nominal, quick, slow = vector(track.effort_held)
    return max(slow - nominal, nominal - quick)


@kernel
def _decay_over(lag: Lag, ticks: int) -> Vec3:
    out_of_line()
    return lag.decay[0] ** ticks, lag.decay[1] ** ticks, lag.decay[2] ** ticks


@kernel
def follow_lag(model: Model, lag: Lag, track: LagTrack, command: float, ticks: int) -> float:
    """Return what came out of the lag, less what went in."""
    track.peak_sent = 0.9 * track.peak_sent + TINY
    if lag.time_s == 0.0:
        return 0.0
    nominal, quick, slow = vector(lag.decay)
    if ticks > 1:
        nominal, quick, slow = _decay_over(lag, ticks)
    settled = command * lag.time_s + TINY
    released = (track.held - settled) * (1.0 - nominal)
    track.held -= released
    efforts, effort = track.effort_held, abs(settled)
    efforts[0] = nominal * efforts[0] + (1.0 - nominal) * effort
    efforts[1] = quick * efforts[1] + (1.0 - quick) * effort * (1.0 - model.lag_error)
    efforts[2] = slow * efforts[2] + (1.0 - slow) * effort * (1.0 + model.lag_error)
    if ticks > 1:
        # The echo gives the total over a gap, but not when within the gap it was commanded.
        reach_s = min(0.5 * ticks * model.period_s, 2.0 * lag.time_s)
        efforts[2] += track.peak_sent * reach_s * (1.0 - nominal)
    return released


@kernel
def note_sent(track: LagTrack, command: float) -> float:
    if abs(command) > track.peak_sent:
        track.peak_sent = abs(command)
    return command
