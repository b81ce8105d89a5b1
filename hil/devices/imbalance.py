"""The momentum that an unbalanced rotor trades with the body as it turns.

It is the rate of change of a known function of the rotor's angle. So its mean over a step is exact
at any speed, and the attitude takes no false drift from a spin that the steps do not resolve.
It adds nothing to the first total, so the first rate is the mean about which the body shakes.
"""

import math

from fsw.core.kernel import kernel
from fsw.maths.vectors import ZERO, Vec3, add, add_scaled, dot, scale, store, vector
from hil.devices.faults import Faults
from hil.devices.model import DeviceModel
from hil.devices.wheel import Wheel, Wheels
from hil.dynamics.body import END, Body, Effector, Interval, Share, Stage

# A mode rings at an alias of the spin, unless a step turns the rotor by less than half a turn.
_MOST_TURN_RAD, _SHORTEST_STEP_S = 2.0, 1e-4


@kernel
def _per_speed(wheel: Wheel, angle_rad: float) -> Vec3:
    along = scale(math.cos(angle_rad), vector(wheel.imbalance_cosine_kg_m2))
    return add_scaled(along, math.sin(angle_rad), vector(wheel.imbalance_sine_kg_m2))


@kernel
def lagged_imbalance_nms(wheels: Wheels, lag_s: float, ago_s: float) -> Vec3:
    """What the rotors stored a moment ago, as a first-order lag passes each one's tone."""
    stored: Vec3 = ZERO
    for index in range(wheels.count if wheels.is_unbalanced else 0):
        wheel = wheels.units[index]
        phase_rad = math.atan(wheel.speed_rad_s * lag_s)
        tone = _per_speed(wheel, wheel.angle_rad - wheel.speed_rad_s * ago_s - phase_rad)
        stored = add_scaled(stored, wheel.speed_rad_s * math.cos(phase_rad), tone)
    return stored


@kernel
def _hold(
    wheels: Wheels, body: Body, faults: Faults, interval: Interval, longest_s: float
) -> float:
    for index in range(wheels.count if wheels.shakes_modes else 0):
        wheel = wheels.units[index]
        gain_rad_s = abs(wheel.command_nm) * wheel.inverse_inertia * interval[1]
        speed_rad_s = min(abs(wheel.speed_rad_s) + gain_rad_s, wheel.max_speed_rad_s)
        longest_s = min(longest_s, max(_MOST_TURN_RAD / (speed_rad_s + 1e-300), _SHORTEST_STEP_S))
    return longest_s


@kernel
def _turn(wheel: Wheel, step_s: float) -> Vec3:
    """Turn the rotor through a step. Return the integral of what its imbalance stores."""
    change_rad_s = wheel.change_nms * wheel.inverse_inertia
    change_rad_s -= wheel.damping_per_s * wheel.speed_rad_s * step_s
    half_rad = 0.5 * (wheel.speed_rad_s + 0.5 * change_rad_s) * step_s
    swept = scale(2.0 * math.sin(half_rad), _per_speed(wheel, wheel.angle_rad + half_rad))
    wheel.angle_rad = (wheel.angle_rad + 2.0 * half_rad) % math.tau
    return swept


@kernel
def _add_share(wheels: Wheels, body: Body, faults: Faults, stage: Stage, total: Share) -> Share:
    """The mean through RK4's stages, and at their end the value at that instant."""
    if stage.number == 0 or stage.number == END:
        stored, rate = ZERO, vector(body.rate_body_rad_s)
        for index in range(wheels.count):
            wheel = wheels.units[index]
            if not wheel.locked and stage.number == 0:
                stored = add_scaled(stored, 1.0 / stage.step_s, _turn(wheel, stage.step_s))
            elif not wheel.locked:
                # The body's rate is a step old, which is nothing beside a speed that shakes it.
                speed_rad_s = wheel.momentum_nms * wheel.inverse_inertia
                speed_rad_s -= dot(vector(wheel.axis_body), rate)
                stored = add_scaled(stored, speed_rad_s, _per_speed(wheel, wheel.angle_rad))
        store(body.imbalance_body_nms, stored)
    return add(total[0], vector(body.imbalance_body_nms)), total[1], total[2]


_EFFECTOR = Effector("wheels", lambda own: own.is_unbalanced, hold=_hold, add_share=_add_share)
MODEL = DeviceModel("wheels", Wheels, effector=_EFFECTOR)
