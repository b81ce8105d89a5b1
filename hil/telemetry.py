"""The bench's telemetry channels. The flight side never receives them."""

from fsw.core.channels import Channel, Signal, Source, Tap, axes, write_row
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Memory
from fsw.core.records import Floats, block
from fsw.guidance.reference import reference
from fsw.maths.quaternions import quaternion, store_quaternion
from fsw.maths.vectors import add, norm, store, vector
from hil.bench import Bench, has_ended
from hil.devices.faults import FIRST_GIMBAL, FIRST_GYRO
from hil.devices.wheel import fault_torque
from hil.dynamics.environment import external_torque
from hil.scoring import error_angle_rad


def _at(path: str) -> list[Source]:
    return [(Bench, path)]


# fmt: off
_TIME = Signal("time_s", "s", "time since the start", _at("report.time_s"))
_TRUTH = [
    _TIME,
    Signal("qw qx qy qz", "", "attitude, body to inertial", _at("body.attitude")),
    Signal(axes("w{}_rad_s"), "rad/s", "body rate", _at("body.rate_body_rad_s")),
    Signal("wheel{}_speed_rad_s", "rad/s", "speed relative to the body",
           _at("wheels.units.speed_rad_s"), "wheel"),
    Signal("gimbal{}_angle_rad", "rad", "gimbal angle", _at("cmgs.units.angle_rad"), "gimbal"),
    Signal("gimbal{}_rate_rad_s", "rad/s", "gimbal rate", _at("cmgs.units.rate_rad_s"), "gimbal"),
    Signal("rotor{}_speed_rad_s", "rad/s", "relative to the gimbal",
           _at("cmgs.units.speed_rad_s"), "rotor"),
    Signal(axes("{}_m"), "m", "from the target, in the orbit's frame",
           _at("chaser.position_m"), "lidar"),
    Signal(axes("v{}_m_s"), "m/s", "in that frame", _at("chaser.velocity_m_s"), "lidar"),
]
_BENCH = [
    _TIME,
    Signal("error_rad", "rad", "angle between the true and the planned attitude",
           _at("report.error_rad")),
    Signal("target_qw target_qx target_qy target_qz", "", "planned attitude", _at("report.target")),
    Signal("wheel{}_torque_nm", "N m", "motor torque", _at("wheels.units.motor_nm"), "wheel"),
    Signal("wheel{}_effectiveness", "", "share of its command that the motor gives",
           _at("report.effectiveness"), "wheel"),
    Signal("wheel{}_fault_nm", "N m", "torque on the rotor due to injected faults",
           _at("report.fault"), "wheel"),
    Signal("gimbal{}_effectiveness", "", "share of its command that the gimbal turns",
           _at("report.gimbal_effectiveness"), "gimbal"),
    Signal("gimbal{}_fault_rad_s", "rad/s", "rate due to injected faults",
           _at("report.gimbal_fault"), "gimbal"),
    Signal("singularity", "", "det(AA'), with stuck gimbals left out and slow rotors scaled",
           _at("cmgs.singularity"), "gimbal"),
    Signal("momentum_nms", "N m s", "size of the rotors' sum",
           _at("report.cluster_momentum"), "gimbal"),
    Signal("torque_error_nm", "N m", "torque given less torque meant, largest component",
           _at("score.torque_error_nm"), "gimbal"),
    Signal(axes("outside_{}_nm"), "N m", "all outside torque", _at("report.outside")),
    Signal("gyro{}_offset_rad_s", "rad/s", "what bias and scale faults add to the reading",
           _at("report.gyro_offset"), "gyro"),
    Signal("thruster{}_duty", "", "share of full thrust given",
           _at("thrusters.units.given"), "thruster"),
    Signal("fuel_kg", "kg", "fuel used", _at("thrusters.fuel_kg"), "thruster"),
    Signal("distance_m", "m", "left to go along the approach", _at("capture.distance_m"), "lidar"),
    Signal("lateral_m", "m", "from the line of approach", _at("capture.lateral_offset_m"), "lidar"),
]
# fmt: on
BENCH_CHANNELS = {
    "truth": Channel("The true state.", _TRUTH),
    "bench": Channel("True pointing error, torques and faults.", _BENCH),
}


def bench_memory(bench: Bench, devices: DeviceTable) -> Memory:
    return Memory((), devices, {Bench: block(bench)})


@kernel
def write_bench_row(bench: Bench, taps: list[Tap], rows: Floats, number: int) -> None:
    out_of_line()
    body, row = bench.body, bench.report
    row.time_s = bench.tick * bench.period_s
    store_quaternion(row.target, reference(bench.score.plan, row.time_s)[0])
    row.error_rad = error_angle_rad(bench.score.error)
    environment, attitude, inertia = (
        body.environment,
        quaternion(body.attitude),
        body.whole_inertia_kg_m2,
    )
    steady = add(vector(environment.torque_body_nm), vector(bench.dumper.torque_body_nm))
    store(row.outside, external_torque(environment, inertia, attitude, row.time_s, steady))
    for axis in range(3):
        effect = bench.faults.effects[FIRST_GYRO + axis]
        row.gyro_offset[axis] = effect.offset + (effect.factor - 1.0) * body.rate_body_rad_s[axis]
    for index in range(bench.wheels.count):
        wheel, effect = bench.wheels.units[index], bench.faults.effects[index]
        gain = effect.powered * effect.factor * wheel.torque_scale
        row.effectiveness[index] = 0.0 if effect.stuck else gain
        row.fault[index] = fault_torque(wheel, effect)
    for index in range(bench.cmgs.count):
        cmg, effect = bench.cmgs.units[index], bench.faults.effects[FIRST_GIMBAL + index]
        row.gimbal_effectiveness[index] = effect.powered * effect.factor * cmg.rate_scale
        row.gimbal_fault[index] = cmg.rate_rad_s - cmg.healthy_rad_s
    row.cluster_momentum = norm(vector(bench.cmgs.rotors_body_nms))
    write_row(taps, rows, number)


@kernel
def is_recorded(bench: Bench, every: int) -> bool:
    return every > 0 and (bench.tick % every == 0 or has_ended(bench))
