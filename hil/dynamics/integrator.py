"""RK4 on the attitude and the total momentum, for any set of effectors.

No torque between an effector and the body appears in the total's equation, so friction, seizure
and flexing cannot create momentum. The body's rate follows from the momentum that is left for it.
"""

import functools
import math
from typing import Any, NamedTuple

from fsw.core.kernel import kernel, out_of_line
from fsw.maths.matrices import copy, invert
from fsw.maths.quaternions import Quaternion, normalise, quaternion, store_quaternion
from fsw.maths.vectors import ZERO, Vec3, add, add_scaled, apply, cross, store, subtract, vector
from hil.dynamics.body import END, MAX_STEP_S, Effector, Stage
from hil.dynamics.environment import external_torque

_MOST_ENDS = 16  # more than there are rotors for friction to catch, one after another


class Integrator(NamedTuple):
    """Kernels that take any record with a `body`, `faults` and the effectors' fields."""

    start: Any
    move: Any


@kernel
def _nothing(craft: Any, given: Any, total: Any) -> Any:
    return total


def _then(earlier: Any, hook: Any, field: str) -> Any:
    @kernel
    def both(craft: Any, given: Any, total: Any) -> Any:
        return hook(craft[field], craft.body, craft.faults, given, earlier(craft, given, total))

    return both


def _in_turn(effectors: tuple[Effector, ...], name: str) -> Any:
    """One kernel that calls each effector's hook of this name."""
    chain = _nothing
    for effector in effectors:
        if hook := getattr(effector, name):
            chain = _then(chain, hook, effector.field)
    return chain


@kernel
def _turning(q: Quaternion, rate: Vec3) -> Quaternion:
    """Twice the derivative."""
    return (
        -q[1] * rate[0] - q[2] * rate[1] - q[3] * rate[2],
        q[0] * rate[0] + q[2] * rate[2] - q[3] * rate[1],
        q[0] * rate[1] + q[3] * rate[0] - q[1] * rate[2],
        q[0] * rate[2] + q[1] * rate[1] - q[2] * rate[0],
    )


@kernel
def _along(q: Quaternion, step_s: float, slope: Quaternion) -> Quaternion:
    half = 0.5 * step_s
    return (
        q[0] + half * slope[0],
        q[1] + half * slope[1],
        q[2] + half * slope[2],
        q[3] + half * slope[3],
    )


@functools.cache
def integrator(*effectors: Effector) -> Integrator:
    """The hooks are inlined, so a craft compiles and pays for only the effectors that it has."""
    hooks = "start", "hold", "add_share", "add_inertia", "respond"
    add_momentum, hold, add_share, add_inertia, respond = (_in_turn(effectors, h) for h in hooks)

    @kernel
    def refit_inertia(craft: Any) -> None:
        out_of_line()
        body = craft.body
        copy(body.whole_inertia_kg_m2, body.inertia_kg_m2)
        copy(body.inverse_inertia, body.inertia_kg_m2)
        add_inertia(craft, None, None)
        invert(body.inverse_inertia)
        body.inertia_changed = False

    @kernel
    def start(craft: Any) -> None:
        body, rate = craft.body, vector(craft.body.rate_body_rad_s)
        store(body.momentum_body_nms, add_momentum(craft, rate, apply(body.inertia_kg_m2, rate)))
        refit_inertia(craft)

    @kernel
    def evaluate(craft: Any, stage: Stage, momentum: Vec3) -> tuple[Vec3, Vec3, bool]:
        """The rate, the torque but for what varies, and whether to do the stage again."""
        body = craft.body
        steady = ZERO, vector(body.environment.torque_body_nm), ZERO
        stored, torque, force = add_share(craft, stage, steady)
        if body.inertia_changed:
            refit_inertia(craft)
        rate = apply(body.inverse_inertia, subtract(momentum, stored))
        return rate, torque, respond(craft, (stage, rate, force), False)

    @kernel
    def move(craft: Any, start_s: float, interval_s: float) -> None:
        body, longest_s = craft.body, hold(craft, (start_s, interval_s), math.inf)
        longest_s = MAX_STEP_S if longest_s == math.inf else longest_s
        steps = 1 if interval_s <= longest_s else math.ceil(interval_s / longest_s - 1e-9)
        step_s = interval_s if steps == 1 else interval_s / steps
        for step in range(steps):
            attitude = first_attitude = last_attitude = quaternion(body.attitude)
            momentum = first_momentum = last_momentum = vector(body.momentum_body_nms)
            time_s = now_s = start_s + step * step_s
            for number in range(4):
                weight_s = step_s * (1 / 3 if number == 1 or number == 2 else 1 / 6)
                ahead_s = step_s if number >= 2 else 0.5 * step_s
                stage = Stage(number, now_s, step_s, weight_s, ahead_s, attitude)
                rate, torque, _ = evaluate(craft, stage, momentum)
                if body.environment.varies:
                    inertia = body.whole_inertia_kg_m2
                    torque = external_torque(body.environment, inertia, attitude, now_s, torque)
                turning, changing = _turning(attitude, rate), add(torque, cross(momentum, rate))
                last_attitude = _along(last_attitude, weight_s, turning)
                last_momentum = add_scaled(last_momentum, weight_s, changing)
                attitude, now_s = _along(first_attitude, ahead_s, turning), time_s + ahead_s
                momentum = add_scaled(first_momentum, ahead_s, changing)
            stage = Stage(END, now_s, step_s, 0.0, 0.0, normalise(last_attitude))
            store_quaternion(body.attitude, stage.attitude)
            store(body.momentum_body_nms, last_momentum)
            for _ in range(_MOST_ENDS):
                rate, torque, again = evaluate(craft, stage, last_momentum)
                store(body.rate_body_rad_s, rate)
                if not again:
                    break

    return Integrator(start, move)
