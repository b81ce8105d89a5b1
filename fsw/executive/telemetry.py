"""The flight side's telemetry channels."""

from typing import Annotated

from fsw.core.channels import axes, gyros
from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import (
    Floats,
    Note,
    PerCmg,
    PerDirection,
    PerThruster,
    PerWheel,
    Record,
    Stored3,
    Stored4,
)
from fsw.estimation.conclusions import flagged
from fsw.executive.state import Flight
from fsw.fdir.alarm import level
from fsw.fdir.observer_bank import FIRST_GYRO_OBSERVER, FIRST_WHEEL_OBSERVER, GLOBAL
from fsw.maths.quaternions import quaternion, store_quaternion
from fsw.maths.vectors import apply, norm, store, subtract, vector
from fsw.parts import FIRST_DIRECTION, FIRST_TACHOMETER


class FlightRow(Record):
    """What the flight side believed and commanded."""

    time_s: Annotated[float, Note("s", "time since the start")]
    mode: Annotated[float, Note("", "0 standby, 1 detumble, 2 pointing, 3 safe")]
    attitude: Annotated[Stored4, Note("", "estimated attitude", "qw qx qy qz")]
    rate: Annotated[Stored3, Note("rad/s", "estimated body rate", axes("w{}_rad_s"))]
    gyro_bias: Annotated[Stored3, Note("rad/s", "estimated gyro bias", axes("bias_{}_rad_s"))]
    disturbance: Annotated[
        Stored3,
        Note(
            "N m",
            "estimated disturbance; the sliding-mode observer's when it runs",
            axes("disturbance_{}_nm"),
        ),
    ]
    demand: Annotated[Stored3, Note("N m", "body torque asked for", axes("demand_{}_nm"))]
    unallocated: Annotated[
        Stored3,
        Note("N m", "the part of it that the actuators cannot give", axes("unallocated_{}_nm")),
    ]
    command: Annotated[PerWheel, Note("N m", "motor command", "wheel{}_command_nm")]
    effectiveness: Annotated[PerWheel, Note("", "estimated effectiveness", "wheel{}_effectiveness")]
    fault: Annotated[
        PerWheel,
        Note(
            "N m",
            "estimated fault torque; the sliding-mode observer's when it runs",
            "wheel{}_fault_nm",
        ),
    ]
    exceedance: Annotated[
        PerWheel, Note("", "largest residual over its threshold", "wheel{}_exceedance")
    ]
    gimbal_command: Annotated[PerCmg, Note("rad/s", "rate command", "gimbal{}_command_rad_s")]
    gimbal_wanted: Annotated[
        PerCmg, Note("rad/s", "the same before the rate limit", "gimbal{}_wanted_rad_s")
    ]
    gimbal_angle: Annotated[
        PerCmg,
        Note("rad", "estimated angle; the adaptive estimator's when it runs", "gimbal{}_angle_rad"),
    ]
    gimbal_fault: Annotated[
        PerCmg, Note("rad/s", "estimated fault rate; likewise", "gimbal{}_fault_rad_s")
    ]
    gimbal_effectiveness: Annotated[
        PerCmg, Note("", "estimated effectiveness", "gimbal{}_effectiveness")
    ]
    gimbal_exceedance: Annotated[
        PerCmg, Note("", "residual over its threshold", "gimbal{}_exceedance")
    ]
    rotor_speed: Annotated[PerCmg, Note("rad/s", "estimated speed", "rotor{}_speed_rad_s")]
    dumping: Annotated[Stored3, Note("N m", "dumping torque commanded", axes("dump_{}_nm"))]
    monitor_gyro: Annotated[
        Stored3,
        Note("rad/s", "estimate of what a fault adds to the reading", gyros("offset_rad_s")),
    ]
    monitor_tracker: Annotated[Stored3, Note("rad", "likewise", axes("tracker_offset_{}_rad"))]
    tachometer_offset: Annotated[PerWheel, Note("rad/s", "likewise", "tachometer{}_offset_rad_s")]
    direction_offset: Annotated[
        PerDirection, Note("", "an isolated sensor's distance from its twin", "direction{}_offset")
    ]
    monitor_kinematic: Annotated[
        Stored3, Note("", "gyro against attitude, over its threshold", axes("kinematic_{}_ratio"))
    ]
    residuals: Annotated[
        Floats, 16, Note("", "Baldi's residuals, over their thresholds", "residual{}_ratio")
    ]
    geometric: Annotated[
        PerWheel, Note("N m", "their estimate, were this wheel the cause", "geometric_wheel{}_nm")
    ]
    bank_global: Annotated[
        float, Note("", "Stancu's global observer, over its threshold", "bank_global_ratio")
    ]
    bank_gyros: Annotated[
        Stored3, Note("", "the observer that is blind to each gyro axis", gyros("ratio", "bank_"))
    ]
    bank_wheels: Annotated[PerWheel, Note("", "and to each wheel", "bank_wheel{}_ratio")]
    bank_torque: Annotated[
        Stored3, Note("N m", "torque that the global observer reconstructs", axes("sliding_{}_nm"))
    ]
    bank_twisting: Annotated[Stored3, Note("N m", "by super-twisting", axes("twisting_{}_nm"))]
    bank_fitted: Annotated[
        PerWheel, Note("N m", "fault torque by the loss-factor fit", "bank_wheel{}_fitted_nm")
    ]
    chaser_position: Annotated[Stored3, Note("m", "estimated position", axes("{}_m"))]
    chaser_velocity: Annotated[Stored3, Note("m/s", "estimated velocity", axes("v{}_m_s"))]
    thruster_command: Annotated[PerThruster, Note("", "duty commanded", "thruster{}_command")]
    thruster_exceedance: Annotated[
        PerThruster, Note("", "evidence against it, over its threshold", "thruster{}_exceedance")
    ]
    chaser_likelihood: Annotated[
        float, Note("", "Fonod's test on position, over its threshold", "likelihood_ratio")
    ]
    thruster_group: Annotated[
        PerThruster,
        Note("rad/s", "error of the observer that is blind to its group", "thruster{}_group_rad_s"),
    ]


class SensorRow(Record):
    """The newest readings that the flight side held."""

    time_s: Annotated[float, Note("s", "time since the start")]
    frame_time_s: Annotated[float, Note("s", "when their frame was sampled")]
    gyro: Annotated[Stored3, Note("rad/s", "gyro reading", "gyro1_rad_s gyro2_rad_s gyro3_rad_s")]
    tracker: Annotated[Stored4, Note("", "star tracker reading", "qw qx qy qz")]
    tachometer: Annotated[PerWheel, Note("rad/s", "wheel speed reading", "tachometer{}_rad_s")]
    encoder: Annotated[PerCmg, Note("rad", "encoder reading", "gimbal{}_angle_rad")]
    rotor: Annotated[PerCmg, Note("rad/s", "rotor speed reading", "rotor{}_speed_rad_s")]
    direction_x: Annotated[PerDirection, Note("", "direction reading", "direction{}_x")]
    direction_y: Annotated[PerDirection, Note("", "direction reading", "direction{}_y")]
    direction_z: Annotated[PerDirection, Note("", "direction reading", "direction{}_z")]
    lidar: Annotated[Stored3, Note("m", "LIDAR reading", axes("lidar_{}_m"))]


FLIGHT_CHANNELS: dict[str, type[Record]] = {"flight": FlightRow, "sensors": SensorRow}


@kernel
def _write_cmgs(flight: Flight, sensors: SensorFrame, row: FlightRow, readings: SensorRow) -> None:
    model, health = flight.table.model, flight.health
    for index in range(model.cmg_count):
        track, effectiveness = flight.cmg_tracks.cmgs[index], health.gimbal_effectiveness[index]
        shortfall_rad_s = (effectiveness - 1.0) * track.mean_rate_rad_s
        row.gimbal_fault[index] = shortfall_rad_s + health.gimbal_bias_rad_s[index]
        row.gimbal_angle[index] = track.angle_rad
        if flight.table.gimbal_estimator.enabled:
            row.gimbal_fault[index] = flight.gimbal_estimator.fault_rad_s[index]
            row.gimbal_angle[index] = flight.gimbal_estimator.angle_rad[index]
        row.gimbal_command[index] = flight.commands.gimbal_rate_rad_s[index]
        row.gimbal_wanted[index] = flight.cluster.wanted_rad_s[index]
        row.gimbal_effectiveness[index], row.rotor_speed[index] = (
            effectiveness,
            track.rotor_speed_rad_s,
        )
        row.gimbal_exceedance[index] = flight.cmg_monitor.cmgs[index].exceedance
        readings.encoder[index] = sensors.gimbal_angle_rad[index]
        readings.rotor[index] = sensors.rotor_speed_rad_s[index]


@kernel
def _write_sensor_checks(
    flight: Flight, sensors: SensorFrame, row: FlightRow, readings: SensorRow
) -> None:
    model, health, bank = flight.table.model, flight.health, flight.bank
    for index in range(3):
        check, rate_rad_s = flight.sensors.kinematics.axes[index], row.rate[index]
        offset_rad_s = health.gyro_offset_rad_s[index] - check.natural_bias_rad_s
        row.monitor_gyro[index] = offset_rad_s + health.gyro_scale_error[index] * rate_rad_s
        row.monitor_tracker[index] = health.tracker_offset_rad[index]
        row.monitor_kinematic[index] = level(check.alarm) / flight.table.sensors.sigmas
        row.bank_gyros[index] = bank.observers[FIRST_GYRO_OBSERVER + index].ratio
    for index in range(model.wheel_count):
        track = flight.tracks.wheels[index]
        row.tachometer_offset[index] = health.tachometer_offset_rad_s[index]
        if flagged(health.excluded, FIRST_TACHOMETER + index) or track.pulse.is_stuck:
            row.tachometer_offset[index] = track.pulse.value - track.speed_rad_s
        row.bank_wheels[index] = bank.observers[FIRST_WHEEL_OBSERVER + index].ratio
        row.geometric[index] = flight.geometric.ballot.sizes[index]
        row.bank_fitted[index] = bank.reconstruction.wheels[index].fault_nm
    for index in range(model.direction_count):
        own, twin = flight.readings.directions[index], flight.readings.directions[index ^ 1]
        gap = norm(subtract(vector(own.body), vector(twin.body)))
        row.direction_offset[index] = gap * flagged(health.isolated, FIRST_DIRECTION + index)
        readings.direction_x[index] = sensors.direction_x[index]
        readings.direction_y[index] = sensors.direction_y[index]
        readings.direction_z[index] = sensors.direction_z[index]
    for index in range(len(row.residuals)):
        row.residuals[index] = flight.geometric.ratios[index]
    overall, inertia = bank.observers[GLOBAL], model.free_inertia_kg_m2
    row.bank_global = overall.ratio
    store(row.bank_torque, apply(inertia, vector(overall.injection_rad_s2)))
    store(row.bank_twisting, apply(inertia, vector(bank.reconstruction.unexplained_rad_s2)))


@kernel
def _write_chase(flight: Flight, sensors: SensorFrame, row: FlightRow, readings: SensorRow) -> None:
    chase, settings = flight.chase, flight.table.unknown_input
    store(row.chaser_position, vector(chase.position.position_m))
    store(row.chaser_velocity, vector(chase.position.velocity_m_s))
    store(readings.lidar, vector(sensors.lidar_m))
    row.chaser_likelihood = chase.unknown_input.statistic / (settings.threshold + 1e-300)
    for index in range(flight.table.model.thruster_count):
        row.thruster_command[index] = flight.commands.thruster_duty[index]
        row.thruster_exceedance[index] = chase.monitor.ratios[index]
        row.thruster_group[index] = (
            chase.unknown_input.observers[settings.group_of[index]].power ** 0.5
        )


@kernel
def write_flight_rows(
    flight: Flight, sensors: SensorFrame, row: FlightRow, readings: SensorRow
) -> None:
    out_of_line()
    table, model, navigation = flight.table, flight.table.model, flight.navigation
    row.time_s = readings.time_s = flight.tick * model.period_s
    row.mode = flight.modes.mode
    store_quaternion(row.attitude, quaternion(navigation.attitude))
    store(row.rate, vector(navigation.rate_body_rad_s))
    store(row.gyro_bias, vector(navigation.gyro_bias_rad_s))
    disturbance = apply(model.free_inertia_kg_m2, vector(navigation.disturbance_body_rad_s2))
    if table.body_observer.enabled:
        disturbance = vector(flight.body_observer.disturbance_body_nm)
    store(row.disturbance, disturbance)
    store(row.demand, vector(flight.commands.demand_body_nm))
    store(row.unallocated, vector(flight.unallocated_body_nm))

    readings.frame_time_s = sensors.sample_tick * model.period_s
    store(readings.gyro, vector(sensors.gyro_rad_s))
    store_quaternion(readings.tracker, quaternion(sensors.tracker_attitude))
    for index in range(model.wheel_count):
        effectiveness = row.effectiveness[index] = flight.health.effectiveness[index]
        shortfall_nm = (effectiveness - 1.0) * flight.tracks.wheels[index].mean_torque_nm
        row.fault[index] = shortfall_nm + flight.health.bias_nm[index]
        if table.wheel_observer.enabled:
            row.fault[index] = flight.wheel_observer.fault_nm[index]
        row.command[index] = flight.commands.wheel_torque_nm[index]
        row.exceedance[index] = flight.monitor.wheels[index].exceedance
        readings.tachometer[index] = sensors.wheel_speed_rad_s[index]
    store(row.dumping, vector(flight.commands.dump_torque_nm))
    _write_sensor_checks(flight, sensors, row, readings)
    _write_cmgs(flight, sensors, row, readings)
    _write_chase(flight, sensors, row, readings)
