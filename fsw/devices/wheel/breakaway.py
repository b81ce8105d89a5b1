"""Friction compensation for a wheel that is at rest, or too slow for its direction to be known.

Adding its friction in the direction of each tick's demand would flip the command with every bit of
noise, and would still leave the wheel stuck where stiction is more than that. So the momentum that
it was asked for, and has not gained, is kept. That gives the direction, and pushes until it moves.
"""

import math

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Record
from fsw.devices.model import Model, WheelModel
from fsw.devices.wheel.tracking import WheelTrack

# The push is the owed momentum over so many of the loop's delays, which does not overshoot.
_DELAYS = 3.0
# The direction turns once as much is owed the other way as this share of friction gives in a delay.
_HYSTERESIS = 0.05


class Breakaway(Record):
    direction: float
    owed_nms: float
    speed_rad_s: float  # a tick ago


@kernel
def breakaway_nm(
    model: Model,
    wheel: WheelModel,
    track: WheelTrack,
    state: Breakaway,
    net_nm: float,
    dry_nm: float,
) -> float:
    """What to add to the net torque that is wanted."""
    out_of_line()
    delay_s = wheel.lag.time_s + 1.5 * model.period_s
    gained_nms = wheel.inertia_kg_m2 * (track.speed_rad_s - state.speed_rad_s)
    state.owed_nms += net_nm * model.period_s - gained_nms
    threshold_nms = (
        _HYSTERESIS * dry_nm * delay_s
        + wheel.inertia_kg_m2 * min(track.doubt_rad_s, wheel.speed_doubt_rad_s) / 3.0
    )
    if abs(state.owed_nms) > threshold_nms or abs(net_nm) > dry_nm:
        wanted = math.copysign(1.0, net_nm if abs(net_nm) > dry_nm else state.owed_nms)
        state.owed_nms *= wanted == state.direction
        state.direction = wanted
    most_nms = wheel.typical_torque_nm * _DELAYS * delay_s
    state.owed_nms = max(min(state.owed_nms, most_nms), -most_nms)
    return state.direction * dry_nm + state.owed_nms / (_DELAYS * delay_s)
