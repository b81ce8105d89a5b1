"""What each source says of the body's turn between two checks, summed frame by frame.

The gyro gives the turn directly. The wheels give it through the conservation of momentum.
"""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import PerWheel, Record, Stored3, Stored3x3
from fsw.core.signals import Effects
from fsw.devices.model import Model, sliding_friction
from fsw.devices.pulse import Pulse
from fsw.devices.wheel.tracking import WheelTracks
from fsw.estimation.attitude import Navigation, total_momentum
from fsw.estimation.readings import Readings
from fsw.maths.vectors import Vec3, add, add_scaled, cross, norm, store, subtract, vector

_GATE_SQUARED, _RETURN_SQUARED = 6.0**2, 5.0**2


class SensorSettings(Record):
    enabled: bool
    period_s: float
    fix_latency_s: float
    sigmas: float
    # Larger than the model's, where coarse counts make the errors last from sample to sample.
    gyro_sigma_rad_s: Stored3
    attitude_noise_factor: float
    alignment_error_rad: float
    most_acceleration_rad_s2: float  # from wheels at their rating
    lightness: float  # the inverse of the least moment of inertia
    momentum_sigma_nms: float  # of the tachometers' sum, along one axis
    inverse_inertia: Stored3x3  # with the wheels locked


class GyroSum(Record):
    rate_rad_s: float  # the newest reading that was no spike
    time_s: float
    started: bool
    spiked: bool
    change_rad_s: float  # that it brought
    scatter: float  # the variance of its noise, as seen from one reading to the next
    allowed: float  # and what that may be, with the stated noise and the craft's own motion
    turn_rad: float
    variance_rad2: float


class Balance(Record):
    elapsed_s: float
    reach_rad_s2: float  # the most that the craft can lately have accelerated
    gyros: Annotated[list[GyroSum], 3]
    rate_body_rad_s: Stored3  # navigation's, without the spikes that it takes raw
    gradient_body_nm: Stored3
    carried_body_nms: Stored3  # what turning and known outside torques have taken from the body
    held_body_nms: Stored3  # that and the wheels' momentum: the body has lost what this has gained
    held_sum: Stored3
    doubt_nms: float  # on the change in `held_body_nms`, from torque that nothing measures
    # Each wheel's momentum by its tachometer, less that of a healthy wheel with its commands.
    healthy_nms: PerWheel
    departure_nms: PerWheel
    departure_sum: PerWheel


@kernel
def _add_gyro(
    model: Model,
    reach_rad_s2: float,
    total: GyroSum,
    pulse: Pulse,
    sigma_rad_s: float,
    timeout_s: float,
) -> None:
    gap_s, change = pulse.time_s - total.time_s, pulse.value - total.rate_rad_s
    if not total.started:
        total.started, total.rate_rad_s, total.time_s = True, pulse.value, pulse.time_s
        return
    reach_rad_s = reach_rad_s2 * gap_s
    total.allowed = sigma_rad_s**2 + reach_rad_s**2
    most = _GATE_SQUARED * max(total.allowed, total.scatter)
    is_jump = 0.5 * change * change > most
    # The change across an outage is the craft's own, and says nothing of the gyro's noise.
    if (not is_jump or total.spiked) and gap_s <= timeout_s:
        total.scatter += 0.02 * (min(0.5 * change * change, most) - total.scatter)
    # One jump is a spike. Two in a row are believed, with no knowing when in the gap it came.
    total.spiked = is_jump and not total.spiked
    if total.spiked:
        return
    total.turn_rad += gap_s * (total.rate_rad_s + 0.5 * change)
    noise = max(sigma_rad_s**2, 0.5 * (total.scatter - reach_rad_s**2))
    total.variance_rad2 += gap_s**2 * (noise + (0.25 * change * change if is_jump else 0.0))
    if gap_s > 1.5 * model.period_s:
        total.variance_rad2 += (0.125 * reach_rad_s * gap_s) ** 2  # the torque changed unseen
    if -change * total.change_rad_s > _RETURN_SQUARED * noise:
        # Away and back: the craft could have done that, but it may have been a small spike.
        total.variance_rad2 += (gap_s * min(abs(change), abs(total.change_rad_s))) ** 2
    total.rate_rad_s, total.time_s, total.change_rad_s = pulse.value, pulse.time_s, change


@kernel
def take_rate(balance: Balance, navigation: Navigation) -> Vec3:
    for index in range(3):
        if navigation.filtering or not balance.gyros[index].spiked:
            balance.rate_body_rad_s[index] = navigation.rate_body_rad_s[index]
    return vector(balance.rate_body_rad_s)


@kernel
def add_frame(
    model: Model,
    settings: SensorSettings,
    readings: Readings,
    tracks: WheelTracks,
    effects: Effects,
    balance: Balance,
    rate_body_rad_s: Vec3,
    elapsed_s: float,
    gyro_timeout_s: float,
) -> None:
    balance.elapsed_s += elapsed_s
    outside = add(vector(effects.outside_body_nm), vector(balance.gradient_body_nm))
    turning = cross(rate_body_rad_s, total_momentum(model, effects, rate_body_rad_s))
    carried = add_scaled(vector(balance.carried_body_nms), elapsed_s, subtract(turning, outside))
    held = add(carried, vector(effects.momentum_body_nms))
    ends = add(held, vector(balance.held_body_nms))
    store(balance.held_sum, add_scaled(vector(balance.held_sum), 0.5 * elapsed_s, ends))
    store(balance.carried_body_nms, carried)
    store(balance.held_body_nms, held)
    doubt_nm = model.torque_error * norm(vector(effects.outside_body_nm))
    most_nm = norm(turning) + norm(outside)
    for index in range(model.wheel_count):
        wheel, track = model.wheels[index], tracks.wheels[index]
        friction_nm = sliding_friction(wheel, track.speed_rad_s, track.direction)
        # A wheel at rest may be held by stiction, and then a healthy one gains nothing.
        is_held = track.direction == 0.0 and abs(track.mean_torque_nm) < wheel.stiction_nm
        balance.healthy_nms[index] += (
            0.0 if is_held else (track.mean_torque_nm - friction_nm) * elapsed_s
        )
        departure_nms = wheel.inertia_kg_m2 * track.speed_rad_s - balance.healthy_nms[index]
        ends_nms = departure_nms + balance.departure_nms[index]
        balance.departure_sum[index] += 0.5 * elapsed_s * ends_nms
        balance.departure_nms[index] = departure_nms
        most_nm += max(
            max(track.lag.peak_sent, abs(track.mean_torque_nm)) - wheel.typical_torque_nm, 0.0
        )
        if track.is_blind:
            doubt_nm += abs(track.mean_torque_nm) + wheel.stiction_nm
    balance.doubt_nms += doubt_nm * elapsed_s
    reach_rad_s2 = settings.most_acceleration_rad_s2 + settings.lightness * most_nm
    reach_rad_s2 = balance.reach_rad_s2 = max(reach_rad_s2, 0.98 * balance.reach_rad_s2)
    for index in range(3):
        if readings.gyros[index].is_new:
            sigma_rad_s = settings.gyro_sigma_rad_s[index]
            _add_gyro(
                model,
                reach_rad_s2,
                balance.gyros[index],
                readings.gyros[index],
                sigma_rad_s,
                gyro_timeout_s,
            )


@kernel
def gyro_rate(balance: Balance) -> Vec3:
    return balance.gyros[0].rate_rad_s, balance.gyros[1].rate_rad_s, balance.gyros[2].rate_rad_s


@kernel
def gyro_turn(reach_rad_s2: float, total: GyroSum, now_s: float) -> tuple[float, float]:
    """The turn since the last check, and its variance."""
    age_s = now_s - total.time_s
    unseen_rad = 0.5 * reach_rad_s2 * age_s * age_s
    return total.turn_rad + total.rate_rad_s * age_s, total.variance_rad2 + unseen_rad**2


@kernel
def open_interval(model: Model, balance: Balance, now_s: float) -> None:
    balance.elapsed_s = balance.doubt_nms = 0.0
    for index in range(3):
        total = balance.gyros[index]
        total.turn_rad, total.variance_rad2 = total.rate_rad_s * (total.time_s - now_s), 0.0
        balance.held_sum[index] = 0.0
    for index in range(model.wheel_count):
        balance.departure_sum[index] = 0.0
