"""One bench tick: take the commands, move the craft, read the sensors."""

import dataclasses
import functools
import hashlib
import itertools
import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, cast

import numpy as np

from fsw.core.events import Mode
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.kinds import PARTS, device_table
from fsw.core.records import Record, Stored4, block, fill, new
from fsw.core.slots import address_of, call_slot
from fsw.guidance.reference import Plan, segment_index
from fsw.maths.vectors import dot, vector
from hil.devices.drive import check_commands
from hil.devices.faults import update_effects
from hil.devices.link import Backlog, Link, carry_commands, carry_sensors, start_link
from hil.devices.model import Craft, DeviceModel
from hil.devices.registry import MODELS
from hil.dynamics.body import MAX_STEP_S, Effector
from hil.dynamics.integrator import integrator
from hil.scoring import error_angle_rad, follow_truth, isolations_seen, score_commands, score_state

# Half a radian in one integration step: past this the numbers mean nothing.
MAX_RATE_RAD_S = 0.5 / MAX_STEP_S
_MAX_STEPS_PER_CALL = 200_000


class Stage(IntEnum):
    """The parts of a bench tick, as a failed run names the one that raised an exception."""

    DYNAMICS = 0
    DRIVE = 1
    SENSING = 2


class Slots(Record):
    move: int
    obey: int
    arrive: int
    report: int


class Bench(Craft):
    slots: Slots
    received_tick: int
    diverged: bool
    stage: int  # that is running
    raised: bool
    finished: bool
    link: Link
    # For telemetry.
    time_s: float
    error_rad: float
    target: Stored4
    backlog: Backlog  # last, so that a new case need not clear it


_FIELDS = {model.name: model.state.layout for model in MODELS} | {
    name: kind.layout[name] for kind in (Craft, Bench) for name in kind.__annotations__
}
Bench.layout = np.dtype(list(_FIELDS.items()), align=True)


def state_of(bench: Bench, model: DeviceModel) -> Any:
    return cast(Any, bench)[model.name]


def _has_effect(bench: Bench, model: DeviceModel) -> bool:
    return bool(model.effector and model.effector.is_fitted(state_of(bench, model)))


@functools.cache
def _detailed(model: DeviceModel) -> DeviceModel:
    return dataclasses.replace(model, sense=model.detailed_sense)


def fitted_models(bench: Bench) -> tuple[DeviceModel, ...]:
    fitted = (m for m in MODELS if (state_of(bench, m).count if m.kind else _has_effect(bench, m)))
    return tuple(
        _detailed(m) if m.detailed_sense and state_of(bench, m).is_detailed else m for m in fitted
    )


@kernel
def _nothing(bench: Bench) -> None:
    pass


def _then(earlier: Any, hook: Any, name: str) -> Any:
    @kernel
    def both(bench: Any) -> None:
        earlier(bench)
        hook(bench[name], bench)

    return both


@functools.cache
def _compose(models: tuple[DeviceModel, ...], effectors: tuple[Effector, ...]) -> dict[str, Any]:
    start_motion, move = integrator(*effectors)
    hooks = {"start": start_motion, "obey": _nothing, "sense": _nothing, "report": _nothing}
    for model, name in itertools.product(models, hooks):
        if hook := getattr(model, name):
            hooks[name] = _then(hooks[name], hook, model.name)
    start, obey, sense, report = hooks.values()

    @kernel
    def arrive(bench: Bench) -> None:
        """Begin the next tick, now that the body is there: apply faults, sense and score."""
        bench.tick += 1
        tick, period_s, faults = bench.tick, bench.period_s, bench.faults
        bench.log.tick = bench.frame.sample_tick = tick
        if tick == 0:
            start(bench)
            start_link(bench.link, bench.backlog, bench.seed, faults.codes[faults.link])
        if tick >= faults.next_change_tick:
            update_effects(faults, bench.log, tick, period_s)
        follow_truth(bench.score, bench.body, tick * period_s)
        sense(bench)
        carry_sensors(bench.link, bench.backlog, faults.effects[faults.link], bench.frame, period_s)
        score_state(bench.score, bench.body, tick, period_s)
        rate = vector(bench.body.rate_body_rad_s)
        bench.diverged = not dot(rate, rate) < MAX_RATE_RAD_S**2

    return {"move": move, "obey": obey, "arrive": arrive, "report": report}


def bench_kernels(bench: Bench) -> dict[str, Any]:
    """What goes in each slot. The hooks of the craft's own devices are inlined there."""
    models = fitted_models(bench)
    return _compose(models, tuple(m.effector for m in models if _has_effect(bench, m)))


def new_bench(parameters: Mapping[str, Any], spent: Bench | None = None) -> Bench:
    """It takes the place of `spent`, if there is one."""
    bench = new(Bench) if spent is None else spent
    np.frombuffer(cast(Any, block(bench)), np.uint8)[: -Backlog.layout.itemsize] = 0
    fill(bench, {name: value for name, value in parameters.items() if name != "devices"})
    devices = device_table(*parameters["devices"])
    for model in MODELS:
        if span := devices.span(model.kind):
            fill(state_of(bench, model), {"first": span.start, "count": len(span)})
    codes = [device.code for device in devices]
    bench.frame.count = bench.faults.link = len(devices)
    bench.faults.codes[: len(devices) + 1] = [*codes, PARTS["link"].code]
    bench.score.isolations.codes[: len(devices)] = codes
    bench.drive.commands.commanded, bench.drive.commands.command_tick = devices.commanded, -1
    bench.tick = bench.received_tick = bench.drive.command_tick = bench.score.mode = -1
    return bench


def fill_slots(bench: Bench) -> None:
    """Compiles whatever is not compiled yet. Nothing moves until this is done."""
    for slot, function in bench_kernels(bench).items():
        kinds = (Bench, float, float) if slot == "move" else (Bench,)
        setattr(bench.slots, slot, address_of(function, *kinds))


@kernel
def ticks_per_call(bench: Bench) -> int:
    """A compiled loop must come back often, so that Ctrl-C is heard."""
    return math.ceil(_MAX_STEPS_PER_CALL * min(bench.body.step_s / bench.period_s, 1.0))


@kernel
def has_ended(bench: Bench) -> bool:
    return bench.tick >= bench.last_tick or bench.diverged or bench.raised


@kernel
def move(bench: Bench, time_s: float, interval_s: float) -> None:
    bench.stage = Stage.DYNAMICS.value
    call_slot(bench.slots.move, (bench, time_s, interval_s))
    bench.stage = Stage.DRIVE.value


@kernel
def obey(bench: Bench) -> None:
    call_slot(bench.slots.obey, (bench,))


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
    tick, period_s, faults, drive = bench.tick, bench.period_s, bench.faults, bench.drive
    move(bench, tick * period_s, period_s)
    is_new = commands.command_tick > bench.received_tick
    if is_new:
        bench.received_tick = commands.command_tick
        score_commands(bench.score, commands, bench.log)
    effect, backlog = faults.effects[faults.link], bench.backlog
    carry_commands(bench.link, backlog, effect, commands, drive.commands, is_new, tick, period_s)
    if check_commands(drive, faults.codes, bench.log, tick, period_s):
        obey(bench)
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


def _plan_ends_s(plan: Plan, end_s: float) -> float:
    """When the last change of the reference that began within the run is over."""
    last = plan.segments[cast(Any, segment_index).py_func(plan, end_s)]
    return round(float(last.start_s + last.slew_duration_s), 9)


def outcome(bench: Bench) -> dict[str, Any]:
    """What the bench saw, in plain values."""
    body, score, period_s = bench.body, bench.score, float(bench.period_s)
    tick, owns = max(int(bench.tick), 0), [(model, state_of(bench, model)) for model in MODELS]
    states = (model.digested(own) for model, own in owns)
    state = np.concatenate([body.attitude, body.rate_body_rad_s, *states]).astype("<f8")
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
        **{k: v for model, own in owns for k, v in model.figures(own, bench).items()},
        "plan_ends_s": _plan_ends_s(score.plan, tick * period_s),
        **isolations_seen(score, period_s),
        "digest": digest.hexdigest(),
    }
