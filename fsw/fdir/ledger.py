"""Each wheel's momentum account: what it gained, what it was told to gain, and the doubt in both.

Entries are running totals, so the balance over any window is the difference of two entries, and one
bad reading spoils only the windows that start or end on it.
"""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import Record
from fsw.devices.lag import lag_doubt
from fsw.devices.model import Model, WheelModel, sliding_friction
from fsw.devices.wheel.tracking import WheelTrack

LEDGER_LENGTH = 256
# Torque that no model accounts for, as a share of the wheel's rating.
UNMODELLED = 0.002
# Above this share of its top speed, a drive may withhold torque without being faulty.
_NEAR_TOP_SPEED = 0.97


class LedgerEntry(Record):
    time_s: float
    gained_nms: float  # measured momentum, with the modelled loss to friction added back
    commanded_nms: float
    carried_nms: float  # the part of the momentum that comes from the body's own rate
    slack_nms: float  # running bound on unmodelled impulse
    timing_doubt_nms: float  # bound on this entry's error from lag and from the reading's age


class Ledger(Record):
    written: int
    friction_nms: float
    effort_nms: float
    speed_rad_s: float
    entries: Annotated[list[LedgerEntry], LEDGER_LENGTH]


@kernel
def entry_before(ledger: Ledger, steps: int) -> LedgerEntry:
    """The entry `steps` before the newest one, or the first if there are not that many."""
    return ledger.entries[max(ledger.written - 1 - steps, 0) % LEDGER_LENGTH]


@kernel
def _friction_and_slack(
    model: Model, wheel: WheelModel, track: WheelTrack, ledger: Ledger, elapsed_s: float
) -> tuple[float, float]:
    before, now = ledger.speed_rad_s, track.speed_rad_s
    effort_nms = track.effort_nms - ledger.effort_nms + track.lag.effort_held[2]
    # How far the speed can have strayed between the two readings.
    reach_rad_s = (effort_nms + wheel.stiction_nm * elapsed_s) * wheel.inverse_inertia
    reach_rad_s += wheel.speed_doubt_rad_s
    one_way = before * now > 0.0 and min(abs(before), abs(now)) > reach_rad_s
    friction_nm = sliding_friction(wheel, 0.5 * (before + now), track.direction if one_way else 0.0)
    slack_nm = model.friction_error * abs(friction_nm) + UNMODELLED * wheel.typical_torque_nm
    slack_nm += wheel.viscous_nm_s * reach_rad_s
    if not one_way:
        slack_nm += (1.0 + model.friction_error) * wheel.stiction_nm
    slack_nms = slack_nm * elapsed_s
    if max(abs(before), abs(now)) > _NEAR_TOP_SPEED * wheel.max_speed_rad_s:
        slack_nms += effort_nms
    return friction_nm * elapsed_s, slack_nms


@kernel
def write_entry(
    model: Model,
    wheel: WheelModel,
    track: WheelTrack,
    ledger: Ledger,
    reading: tuple[float, float, float],
    axial_rate_rad_s: float,
    more_slack_nms: float,
) -> None:
    """`reading` is speed, time and age."""
    reading_rad_s, time_s, age_s = reading
    previous = entry_before(ledger, 0)
    slack_nms = previous.slack_nms
    if ledger.written > 0:
        elapsed_s = time_s - previous.time_s
        friction_nms, friction_slack_nms = _friction_and_slack(
            model, wheel, track, ledger, elapsed_s
        )
        ledger.friction_nms += friction_nms
        slack_nms += friction_slack_nms + more_slack_nms
    ledger.effort_nms, ledger.speed_rad_s = track.effort_nms, track.speed_rad_s

    entry = ledger.entries[ledger.written % LEDGER_LENGTH]
    ledger.written += 1
    entry.time_s, entry.slack_nms = time_s, slack_nms
    entry.carried_nms = wheel.inertia_kg_m2 * axial_rate_rad_s
    entry.gained_nms = wheel.inertia_kg_m2 * reading_rad_s + entry.carried_nms + ledger.friction_nms
    entry.commanded_nms = track.echo_nms - track.lag.held - track.mean_torque_nm * age_s
    entry.timing_doubt_nms = lag_doubt(track.lag) * (1.0 + model.torque_error)
    entry.timing_doubt_nms += age_s * (track.lag.peak_sent + abs(track.mean_torque_nm))
