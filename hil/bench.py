"""One bench tick: take the commands, move the craft, read the sensors."""

import hashlib
import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, cast

import numpy as np

from fsw.core.events import Event, EventLog, Mode, log_event
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.kinds import NO_PART, device_table
from fsw.core.records import PerCmg, PerWheel, Record, Stored3, Stored4, fill, new, overwrite
from fsw.core.slots import address_of, call_slot
from fsw.guidance.reference import Plan, segment_index
from fsw.link.isolations import detections
from fsw.maths.vectors import dot, store, vector
from hil.capture import Capture, capture_figures, score_approach
from hil.devices.cmg import Cmgs, torque_error_nm
from hil.devices.drive import Drive, apply_within_limits, check_commands
from hil.devices.dumper import Dumper
from hil.devices.faults import LIDAR, LINK, Faults, update_effects
from hil.devices.link import Link, carry_commands, carry_sensors, start_link
from hil.devices.sensors import (
    Sensors,
    sample,
    sample_cmgs,
    sample_lidar,
    sample_thrusters,
    start_sensors,
)
from hil.devices.thruster import Thrusters
from hil.devices.wheel import Wheels
from hil.dynamics.body import MAX_STEP_S, Body
from hil.dynamics.chaser import Chaser
from hil.dynamics.effectors import integrator_for
from hil.dynamics.modes import Modes
from hil.scoring import (
    Score,
    error_angle_rad,
    follow_truth,
    score_cluster,
    score_commands,
    score_state,
)

# Half a radian in one integration step: past this the numbers mean nothing.
MAX_RATE_RAD_S = 0.5 / MAX_STEP_S
_MAX_STEPS_PER_CALL = 200_000


class Stage(IntEnum):
    """The parts of a bench tick, as a failed run names the one that raised an exception."""

    DYNAMICS = 0
    DRIVE = 1
    SENSING = 2


class Slots(Record):
    start: int
    move: int
    sense_cmgs: int
    sense_thrusters: int
    arrive: int


class Report(Record):
    """What only telemetry needs."""

    time_s: float
    error_rad: float
    target: Stored4
    effectiveness: PerWheel
    fault: PerWheel
    gimbal_effectiveness: PerCmg
    gimbal_fault: PerCmg
    cluster_momentum: float
    outside: Stored3
    gyro_offset: Stored3


class Bench(Record):
    slots: Slots
    period_s: float
    last_tick: int
    seed: int
    body: Body
    wheels: Wheels
    dumper: Dumper
    cmgs: Cmgs
    sensors: Sensors
    drive: Drive
    score: Score
    faults: Faults

    tick: int
    received_tick: int
    diverged: bool
    stage: int  # that is running
    raised: bool
    finished: bool
    link: Link
    log: EventLog
    modes: Modes
    chaser: Chaser
    thrusters: Thrusters
    capture: Capture
    report: Report


@kernel
def _sense_cmgs(bench: Bench) -> None:
    sample_cmgs(bench.sensors, bench.cmgs)
    score_cluster(bench.score, bench.cmgs)
    bench.score.torque_error_nm = torque_error_nm(bench.cmgs) if bench.tick else 0.0
    store(bench.cmgs.demand_body_nm, vector(bench.drive.demand_body_nm))


@kernel
def _sense_chaser(bench: Bench) -> None:
    tick, period_s, position_m = bench.tick, bench.period_s, vector(bench.chaser.position_m)
    sample_thrusters(bench.sensors, bench.thrusters)
    if bench.chaser.mass_kg > 0.0:
        sample_lidar(bench.sensors, bench.faults.effects[LIDAR], position_m, tick, period_s)
    score_approach(bench.capture, bench.chaser, bench.body, bench.score.plan, tick * period_s)
    if bench.capture.reached:
        bench.last_tick = tick
        log_event(bench.log, Event.TARGET_REACHED.value, NO_PART, bench.capture.lateral_offset_m)


def bench_kernels(bench: Bench) -> dict[str, Any]:
    """What goes in each slot."""
    kernels = integrator_for(bench)._asdict()
    kernels |= {"sense_cmgs": _sense_cmgs} if bench.cmgs.count else {}
    return kernels | ({"sense_thrusters": _sense_chaser} if bench.thrusters.count else {})


def new_bench(parameters: Mapping[str, Any], spent: Bench | None = None) -> Bench:
    """It takes the place of `spent`, if there is one."""
    bench = new(Bench) if spent is None else overwrite(spent)
    fill(bench, {name: value for name, value in parameters.items() if name != "devices"})
    devices = device_table(*parameters["devices"])
    fill(bench.sensors.first, {kind: devices.span(kind).start for kind in devices.counts})
    bench.sensors.frame.count = len(devices)
    bench.score.isolations.codes[: len(devices)] = [device.code for device in devices]
    bench.tick = bench.received_tick = bench.drive.command_tick = bench.score.mode = -1
    bench.score.least_singularity = math.inf
    return bench


def fill_slots(bench: Bench) -> None:
    """Compiles whatever is not compiled yet. Nothing moves until this is done."""
    for slot, function in bench_kernels(bench).items():
        kinds = (Bench, float, float) if slot == "move" else (Bench,)
        setattr(bench.slots, slot, address_of(function, *kinds))
    bench.slots.arrive = address_of(_arrive, Bench)


@kernel
def _arrive(bench: Bench) -> None:
    """Begin the next tick, now that the body is there: apply faults, sense and score."""
    bench.tick += 1
    tick, period_s, faults = bench.tick, bench.period_s, bench.faults
    bench.log.tick = tick
    if tick == 0:
        call_slot(bench.slots.start, (bench,))
        start_sensors(bench.sensors, bench.seed)
        start_link(bench.link, bench.seed)
    if tick >= faults.next_change_tick:
        update_effects(faults, bench.log, tick, period_s)
    follow_truth(bench.score, bench.body, tick * period_s)
    call_slot(bench.slots.sense_cmgs, (bench,))
    call_slot(bench.slots.sense_thrusters, (bench,))
    sample(bench.sensors, bench.body, bench.wheels, faults, tick, period_s)
    carry_sensors(bench.link, faults.effects[LINK], bench.sensors.frame, tick, period_s)
    score_state(bench.score, bench.body, bench.wheels, tick, period_s)
    rate = vector(bench.body.rate_body_rad_s)
    bench.diverged = not dot(rate, rate) < MAX_RATE_RAD_S**2


@kernel
def ticks_per_call(bench: Bench) -> int:
    """A compiled loop must come back often, so that Ctrl-C is heard."""
    return math.ceil(_MAX_STEPS_PER_CALL * min(bench.modes.step_s / bench.period_s, 1.0))


@kernel
def has_ended(bench: Bench) -> bool:
    return bench.tick >= bench.last_tick or bench.diverged or bench.raised


@kernel
def move(bench: Bench, time_s: float, interval_s: float) -> None:
    bench.stage = Stage.DYNAMICS.value
    call_slot(bench.slots.move, (bench, time_s, interval_s))
    bench.stage = Stage.DRIVE.value


@kernel
def arrive(bench: Bench) -> None:
    bench.stage = Stage.SENSING.value
    call_slot(bench.slots.arrive, (bench,))


@kernel
def abandon(bench: Bench, tick: int) -> None:
    """End the run at the tick that an exception kept it from reaching."""
    bench.raised, bench.tick = True, tick


@kernel
def start(bench: Bench) -> None:
    try:
        arrive(bench)
    except Exception:
        abandon(bench, 0)


@kernel
def _step(bench: Bench, commands: ActuatorFrame) -> None:
    tick, period_s, link = bench.tick, bench.period_s, bench.link
    move(bench, tick * period_s, period_s)
    dumpers = 3 if bench.dumper.max_torque_nm > 0.0 else 0
    for axis in range(dumpers):
        echo = bench.sensors.frame.devices[bench.sensors.first.dumper + axis].value
        echo[0] += bench.dumper.command_body_nm[axis] * period_s
    is_new = commands.command_tick > bench.received_tick
    if is_new:
        bench.received_tick = commands.command_tick
        score_commands(bench.score, commands, bench.log)
    carry_commands(link, bench.faults.effects[LINK], commands, is_new, tick, period_s)
    codes = bench.score.isolations.codes
    if check_commands(bench.drive, link.commands, codes, bench.log, tick, period_s):
        apply_within_limits(bench.wheels, bench.cmgs, bench.thrusters, bench.dumper, link.commands)
    arrive(bench)


@kernel
def step(bench: Bench, commands: ActuatorFrame) -> None:
    """`commands` is the newest frame heard. It acts from the next tick, as computing takes time."""
    tick = bench.tick
    try:
        _step(bench, commands)
    except Exception:
        abandon(bench, tick + 1)


def _degrees(error: float) -> float | None:
    return math.degrees(cast(Any, error_angle_rad).py_func(error)) if error >= 0 else None


def _thruster_figures(bench: Bench) -> dict[str, Any]:
    units = bench.thrusters.units[: bench.thrusters.count]
    if not len(units):
        return {}
    kg_per_ns = np.mean([unit.flow_kg_s / math.hypot(*unit.force_body_n) for unit in units])
    return capture_figures(bench.capture) | {
        "fuel_kg": float(bench.thrusters.fuel_kg),
        "check_fuel_kg": float(bench.score.check_impulse_ns * kg_per_ns),
    }


def _plan_ends_s(plan: Plan, end_s: float) -> float:
    """When the last change of the reference that began within the run is over."""
    last = plan.segments[cast(Any, segment_index).py_func(plan, end_s)]
    return round(float(last.start_s + last.slew_duration_s), 9)


def outcome(bench: Bench) -> dict[str, Any]:
    """What the bench saw, in plain values."""
    body, score, tick, period_s = (
        bench.body,
        bench.score,
        max(int(bench.tick), 0),
        float(bench.period_s),
    )
    speeds = cast(Any, bench.wheels.units)["speed_rad_s"][: bench.wheels.count].tolist()
    angles = cast(Any, bench.cmgs.units)["angle_rad"][: bench.cmgs.count].tolist()
    state = np.concatenate(
        [
            body.attitude,
            body.rate_body_rad_s,
            speeds,
            angles,
            bench.chaser.position_m[: 3 * bool(bench.chaser.mass_kg)],
        ]
    ).astype("<f8")
    digest = hashlib.sha256(
        int(score.command_hash).to_bytes(8, "little", signed=True) + state.tobytes()
    )
    steady_ticks = tick + 1 - int(score.steady_from_tick)
    settled_tick, mode = int(score.settled_tick), int(score.mode)
    failure = None
    if bench.raised:
        stage = Stage(bench.stage).name.lower()
        failure = (
            f"the bench's {stage} stage raised an exception at tick {tick} ({tick * period_s:g} s)"
        )
    elif bench.diverged:
        failure = (
            f"diverged at tick {tick} ({tick * period_s:g} s): the body rate is "
            f"{math.hypot(*body.rate_body_rad_s):.3g} rad/s, past the limit of {MAX_RATE_RAD_S:g}"
        )
    return {
        "ticks": tick,
        "failure": failure,
        "mode": Mode(mode).name.lower() if mode in list(Mode) else None,
        "settling_time_s": round(settled_tick * period_s, 9) if settled_tick <= tick else None,
        "final_error_deg": _degrees(score.error),
        "steady_error_deg": _degrees(score.steady_sum / steady_ticks) if steady_ticks > 0 else None,
        "peak_error_deg": _degrees(score.peak_error),
        "peak_wheel_speed_rad_s": float(score.peak_speed_rad_s) if speeds else None,
        "peak_gimbal_rate_rad_s": float(score.peak_rate_rad_s) if angles else None,
        "least_singularity": float(score.least_singularity) if angles else None,
        **_thruster_figures(bench),
        "plan_ends_s": _plan_ends_s(score.plan, tick * period_s),
        **detections(score.isolations, period_s),
        "digest": digest.hexdigest(),
    }
