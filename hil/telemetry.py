"""The bench's telemetry channels. The flight side never receives them."""

from typing import Annotated

from fsw.core.channels import axes, gyros
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Note, PerCmg, PerThruster, PerWheel, Record, Stored3, Stored4
from fsw.guidance.reference import reference
from fsw.maths.quaternions import quaternion, store_quaternion
from fsw.maths.vectors import add, norm, store, vector
from fsw.parts import FIRST_GIMBAL, FIRST_GYRO
from hil.bench import Bench, has_ended
from hil.devices.wheel import fault_torque
from hil.dynamics.environment import external_torque
from hil.scoring import error_angle_rad


class TruthRow(Record):
    """The true state."""

    time_s: Annotated[float, Note("s", "time since the start")]
    attitude: Annotated[Stored4, Note("", "attitude, body to inertial", "qw qx qy qz")]
    rate: Annotated[Stored3, Note("rad/s", "body rate", "wx_rad_s wy_rad_s wz_rad_s")]
    speed: Annotated[PerWheel, Note("rad/s", "speed relative to the body", "wheel{}_speed_rad_s")]
    gimbal_angle: Annotated[PerCmg, Note("rad", "gimbal angle", "gimbal{}_angle_rad")]
    gimbal_rate: Annotated[PerCmg, Note("rad/s", "gimbal rate", "gimbal{}_rate_rad_s")]
    rotor_speed: Annotated[PerCmg, Note("rad/s", "relative to the gimbal", "rotor{}_speed_rad_s")]
    chaser_position: Annotated[
        Stored3, Note("m", "from the target, in the orbit's frame", axes("{}_m"))
    ]
    chaser_velocity: Annotated[Stored3, Note("m/s", "in that frame", axes("v{}_m_s"))]


class BenchRow(Record):
    """True pointing error, torques and faults."""

    time_s: Annotated[float, Note("s", "time since the start")]
    error_rad: Annotated[float, Note("rad", "angle between the true and the planned attitude")]
    target: Annotated[
        Stored4, Note("", "planned attitude", "target_qw target_qx target_qy target_qz")
    ]
    torque: Annotated[PerWheel, Note("N m", "motor torque", "wheel{}_torque_nm")]
    effectiveness: Annotated[
        PerWheel, Note("", "share of its command that the motor gives", "wheel{}_effectiveness")
    ]
    fault: Annotated[
        PerWheel, Note("N m", "torque on the rotor due to injected faults", "wheel{}_fault_nm")
    ]
    gimbal_effectiveness: Annotated[
        PerCmg, Note("", "share of its command that the gimbal turns", "gimbal{}_effectiveness")
    ]
    gimbal_fault: Annotated[
        PerCmg, Note("rad/s", "rate due to injected faults", "gimbal{}_fault_rad_s")
    ]
    cluster_singularity: Annotated[
        float,
        Note("", "det(AA'), with stuck gimbals left out and slow rotors scaled", "singularity"),
    ]
    cluster_momentum: Annotated[float, Note("N m s", "size of the rotors' sum", "momentum_nms")]
    cluster_torque_error: Annotated[
        float, Note("N m", "torque given less torque meant, largest component", "torque_error_nm")
    ]
    outside: Annotated[Stored3, Note("N m", "all outside torque", axes("outside_{}_nm"))]
    gyro_offset: Annotated[
        Stored3,
        Note("rad/s", "what bias and scale faults add to the reading", gyros("offset_rad_s")),
    ]
    thruster_duty: Annotated[PerThruster, Note("", "share of full thrust given", "thruster{}_duty")]
    chaser_fuel: Annotated[float, Note("kg", "fuel used", "fuel_kg")]
    chaser_distance: Annotated[float, Note("m", "left to go along the approach", "distance_m")]
    chaser_lateral: Annotated[float, Note("m", "from the line of approach", "lateral_m")]


BENCH_CHANNELS: dict[str, type[Record]] = {"truth": TruthRow, "bench": BenchRow}


@kernel
def write_bench_rows(bench: Bench, truth: TruthRow, row: BenchRow) -> None:
    out_of_line()
    body = bench.body
    truth.time_s = row.time_s = bench.tick * bench.period_s
    store_quaternion(truth.attitude, quaternion(body.attitude))
    store(truth.rate, vector(body.rate_body_rad_s))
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
        row.gyro_offset[axis] = effect.offset + (effect.factor - 1.0) * truth.rate[axis]
    for index in range(bench.wheels.count):
        wheel, effect = bench.wheels.units[index], bench.faults.effects[index]
        truth.speed[index], row.torque[index] = wheel.speed_rad_s, wheel.motor_nm
        gain = effect.powered * effect.factor * wheel.torque_scale
        row.effectiveness[index] = 0.0 if effect.stuck else gain
        row.fault[index] = fault_torque(wheel, effect)
    for index in range(bench.cmgs.count):
        cmg, effect = bench.cmgs.units[index], bench.faults.effects[FIRST_GIMBAL + index]
        truth.gimbal_angle[index], truth.gimbal_rate[index] = cmg.angle_rad, cmg.rate_rad_s
        truth.rotor_speed[index] = cmg.speed_rad_s
        row.gimbal_effectiveness[index] = effect.powered * effect.factor * cmg.rate_scale
        row.gimbal_fault[index] = cmg.rate_rad_s - cmg.healthy_rad_s
    row.cluster_singularity, row.cluster_torque_error = (
        bench.cmgs.singularity,
        bench.score.torque_error_nm,
    )
    store(truth.chaser_position, vector(bench.chaser.position_m))
    store(truth.chaser_velocity, vector(bench.chaser.velocity_m_s))
    for index in range(bench.thrusters.count):
        row.thruster_duty[index] = bench.thrusters.units[index].given
    row.chaser_fuel, row.chaser_distance = bench.thrusters.fuel_kg, bench.capture.distance_m
    row.chaser_lateral = bench.capture.lateral_offset_m
    row.cluster_momentum = norm(vector(bench.cmgs.rotors_body_nms))


@kernel
def is_recorded(bench: Bench, every: int) -> bool:
    return every > 0 and (bench.tick % every == 0 or has_ended(bench))
