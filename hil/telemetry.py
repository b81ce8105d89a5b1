"""The bench's telemetry channels. The flight side never receives them."""

from typing import Any

from fsw.core.channels import Channel, Signal, Source, Tap, axes, write_row
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import KINDS, DeviceTable, Role
from fsw.core.pipeline import Memory
from fsw.core.records import Floats, block
from fsw.core.slots import call_slot
from fsw.guidance.reference import reference
from fsw.maths.quaternions import quaternion, store_quaternion
from fsw.maths.vectors import store, vector
from hil.bench import Bench, has_ended
from hil.devices.registry import MODELS
from hil.dynamics.environment import external_torque
from hil.scoring import error_angle_rad


def _at(path: str) -> list[Source]:
    return [(Bench, path)]


_ROTORS = [model for model in MODELS if model.kind and KINDS[model.kind].role is Role.ROTOR]
_TIME = Signal("time_s", "s", "time since the start", _at("time_s"))
_TRUTH = [
    _TIME,
    Signal("qw qx qy qz", "", "attitude, body to inertial", _at("body.attitude")),
    Signal(axes("w{}_rad_s"), "rad/s", "body rate", _at("body.rate_body_rad_s")),
    *(signal for model in MODELS for signal in model.truth),
]
_BENCH = [
    _TIME,
    Signal("error_rad", "rad", "angle between the true and the planned attitude", _at("error_rad")),
    Signal("target_qw target_qx target_qy target_qz", "", "planned attitude", _at("target")),
    *(signal for model in _ROTORS for signal in model.signals),
    Signal(axes("outside_{}_nm"), "N m", "all outside torque", _at("outside_body_nm")),
    *(signal for model in MODELS if model not in _ROTORS for signal in model.signals),
]
BENCH_CHANNELS = {
    "truth": Channel("The true state.", _TRUTH),
    "bench": Channel("True pointing error, torques and faults.", _BENCH),
}


def bench_memory(bench: Bench, devices: DeviceTable) -> Memory:
    root: Any = block(bench)
    return Memory((), devices, {Bench: root} | {model.state: root[model.name] for model in MODELS})


@kernel
def write_bench_row(bench: Bench, taps: list[Tap], rows: Floats, number: int) -> None:
    out_of_line()
    body, environment = bench.body, bench.body.environment
    time_s = bench.time_s = bench.tick * bench.period_s
    store_quaternion(bench.target, reference(bench.score.plan, time_s)[0])
    bench.error_rad = error_angle_rad(bench.score.error)
    attitude, steady = quaternion(body.attitude), vector(environment.torque_body_nm)
    outside = external_torque(environment, body.whole_inertia_kg_m2, attitude, time_s, steady)
    store(bench.outside_body_nm, outside)
    call_slot(bench.slots.report, (bench,))
    write_row(taps, rows, number)


@kernel
def is_recorded(bench: Bench, every: int) -> bool:
    return every > 0 and (bench.tick % every == 0 or has_ended(bench))
