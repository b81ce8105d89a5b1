"""Thrusters with latch valves. A pulse is spread over its tick, after its delay and rise time."""

import math
from typing import Annotated, Any

import numpy as np

from fsw.core.channels import Signal
from fsw.core.kernel import kernel
from fsw.core.records import MAX_THRUSTERS, Floats, Index, Record, Stored3
from fsw.maths.vectors import ZERO, Vec3, add, add_scaled, apply, clip, norm, store, vector
from hil.devices.faults import Faults, Word
from hil.devices.model import Craft, DeviceModel, ScheduleEntry
from hil.dynamics.body import MAX_STEP_S, Body, Effector, Interval, Share, Stage

HISTORY = 64
MAX_THRUST_DELAY_TICKS = 30
_LONGEST_STEP_S, _MOST_TURN_RAD = 0.25, 0.01


class Thruster(Record):
    force_body_n: Stored3
    torque_body_nm: Stored3
    flow_kg_s: float
    delay_s: float
    rise_s: float
    least_duty: float
    valve_s: float  # to travel from open to shut

    duty: float
    shut: bool
    shutness: float  # 0 is open
    asked_s: float  # running integrals: of the duty,
    on_s: float  # of the duty while the valve is open,
    open_s: float  # and of the valve's opening
    delayed_s: float
    level: float
    given: float  # share of full thrust over the last step
    asked_history_s: Annotated[Floats, HISTORY]


class Thrusters(Record):
    first: Index
    count: int
    units: Annotated[list[Thruster], MAX_THRUSTERS]
    steps: int
    times_s: Annotated[Floats, HISTORY]
    force_body_n: Stored3
    torque_body_nm: Stored3
    fuel_kg: float


@kernel
def _is_long_enough(thruster: Thruster, ticks: float) -> bool:
    return ticks >= thruster.least_duty * (1.0 - 1e-9)


@kernel
def _accepted_duty(thruster: Thruster, duty: float) -> float:
    duty = clip(duty, 0.0, 1.0)
    return duty if _is_long_enough(thruster, duty) else 0.0


@kernel
def _asked_by(thrusters: Thrusters, thruster: Thruster, time_s: float) -> float:
    """The running integral of the duty at an earlier time."""
    times, history = thrusters.times_s, thruster.asked_history_s
    for step in range(thrusters.steps, max(thrusters.steps - HISTORY + 1, 0), -1):
        later, earlier = step % HISTORY, (step - 1) % HISTORY
        if time_s >= times[earlier]:
            share = (time_s - times[earlier]) / (times[later] - times[earlier])
            return float(history[earlier] + share * (history[later] - history[earlier]))
    return thruster.delayed_s


@kernel
def _fire(
    thrusters: Thrusters, body: Body, faults: Faults, interval: Interval, longest_s: float
) -> float:
    """Work out the mean force and torque. They hold, so a slow turn needs few steps."""
    time_s, interval_s = interval
    force: Vec3 = ZERO
    torque: Vec3 = ZERO
    thrusters.steps += 1
    slot, end_s = thrusters.steps % HISTORY, time_s + interval_s
    thrusters.times_s[slot] = end_s
    for index in range(thrusters.count):
        thruster, effect = thrusters.units[index], faults.effects[thrusters.first + index]
        travel_s = thruster.valve_s * (
            1.0 - thruster.shutness if thruster.shut else thruster.shutness
        )
        moving, start = min(travel_s / interval_s, 1.0), thruster.shutness
        thruster.shutness = 1.0 * thruster.shut
        if travel_s > interval_s:
            thruster.shutness = (
                start + (1.0 if thruster.shut else -1.0) * interval_s / thruster.valve_s
            )
        opening = 1.0 - thruster.shutness - 0.5 * moving * (start - thruster.shutness)
        thruster.asked_s += thruster.duty * interval_s
        thruster.on_s += opening * thruster.duty * interval_s
        thruster.open_s += opening * interval_s
        thruster.asked_history_s[slot] = thruster.asked_s

        delayed_s = _asked_by(thrusters, thruster, end_s - thruster.delay_s)
        level = duty = (delayed_s - thruster.delayed_s) / interval_s
        thruster.delayed_s = delayed_s
        if thruster.rise_s > 0.0 and abs(thruster.level - duty) > 1e-30:
            behind, kept = thruster.level - duty, math.exp(-interval_s / thruster.rise_s)
            level, duty = (
                duty + behind * kept,
                duty + behind * (1.0 - kept) * thruster.rise_s / interval_s,
            )
        thruster.level = level
        duty += effect.leak * (1.0 - duty)
        thruster.given = opening * effect.powered * effect.factor * duty
        thrusters.fuel_kg += thruster.given * thruster.flow_kg_s * interval_s
        force = add_scaled(force, thruster.given, vector(thruster.force_body_n))
        torque = add_scaled(torque, thruster.given, vector(thruster.torque_body_nm))
    store(thrusters.force_body_n, force)
    store(thrusters.torque_body_nm, torque)
    rate_rad_s = norm(vector(body.rate_body_rad_s))
    rate_rad_s += norm(apply(body.inverse_inertia, torque)) * interval_s
    return min(longest_s, clip(_MOST_TURN_RAD / (rate_rad_s + 1e-300), MAX_STEP_S, _LONGEST_STEP_S))


@kernel
def _add_share(
    thrusters: Thrusters, body: Body, faults: Faults, stage: Stage, total: Share
) -> Share:
    torque, force = vector(thrusters.torque_body_nm), vector(thrusters.force_body_n)
    return total[0], add(total[1], torque), add(total[2], force)


@kernel
def _drop_short_firings(thrusters: Thrusters, craft: Craft, schedule: list[ScheduleEntry]) -> None:
    """A firing lasts from entry to entry while its duty is accepted, or until the run ends."""
    end_s = craft.last_tick * craft.period_s
    for unit in range(thrusters.count):
        thruster, first, on_s = thrusters.units[unit], 0, 0.0
        device = thrusters.first + unit
        for index in range(len(schedule)):
            entry, is_last = schedule[index], index == len(schedule) - 1
            duty = _accepted_duty(thruster, entry.commands.devices[device].value)
            until_s = end_s if is_last else min(schedule[index + 1].at_s, end_s)
            on_s += duty * max(until_s - entry.at_s, 0.0)
            if duty == 0.0 or is_last:
                # The margin is for rounding, in the difference of two times late in a long run.
                if not _is_long_enough(thruster, (on_s + 1e-15 * until_s) / craft.period_s):
                    for part in range(first, index + 1):
                        schedule[part].commands.devices[device].value = 0.0
                first, on_s = index + 1, 0.0


@kernel
def _obey(thrusters: Thrusters, craft: Craft) -> None:
    for index in range(thrusters.count):
        unit, order = thrusters.units[index], craft.drive.commands.devices[thrusters.first + index]
        unit.duty, unit.shut = _accepted_duty(unit, order.value), order.shut != 0


@kernel
def _sense(thrusters: Thrusters, craft: Craft) -> None:
    for index in range(thrusters.count):
        echo = craft.frame.devices[thrusters.first + index].value
        echo[0], echo[1] = thrusters.units[index].on_s, thrusters.units[index].open_s


def _figures(thrusters: Thrusters, craft: Craft) -> dict[str, Any]:
    if not len(units := thrusters.units[: thrusters.count]):
        return {}
    kg_per_ns = np.mean([unit.flow_kg_s / math.hypot(*unit.force_body_n) for unit in units])
    check_kg = float(craft.score.check_impulse_ns * kg_per_ns)
    return {"fuel_kg": float(thrusters.fuel_kg), "check_fuel_kg": check_kg}


_WORDS = {
    "dead": Word("no thrust"),
    "loss": Word("fraction of its thrust lost", "", 0.0, 1.0),
    "open": Word("full thrust whatever the command, until its latch valve is shut"),
}
_EFFECTOR = Effector("thrusters", lambda own: own.count, hold=_fire, add_share=_add_share)
# fmt: off
MODEL = DeviceModel(
    "thrusters", Thrusters, "thruster", _EFFECTOR, obey=_obey, sense=_sense,
    screen=_drop_short_firings, words={"thruster": _WORDS}, figures=_figures,
    signals=[
        Signal("thruster{}_duty", "", "share of full thrust given",
               [(Thrusters, "units.given")], "thruster"),
        Signal("fuel_kg", "kg", "fuel used", [(Thrusters, "fuel_kg")], "thruster"),
    ],
)
