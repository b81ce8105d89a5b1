"""The flight side's telemetry channels."""

from typing import Annotated

from fsw.executive.tick import Flight
from fsw.kernel import kernel
from fsw.link.frames import SensorFrame
from fsw.maths.quaternions import quaternion, store_quaternion
from fsw.maths.vectors import apply, store, vector
from fsw.records import Note, PerWheel, Record, Stored3, Stored4


def _axes(pattern: str) -> str:
    return " ".join(pattern.format(axis) for axis in "xyz")


class FlightRow(Record):
    """What the flight side believed and commanded."""

    time_s: Annotated[float, Note("s", "time since the start")]
    mode: Annotated[float, Note("", "0 standby, 1 detumble, 2 pointing, 3 safe")]
    attitude: Annotated[Stored4, Note("", "estimated attitude", "qw qx qy qz")]
    rate: Annotated[Stored3, Note("rad/s", "estimated body rate", _axes("w{}_rad_s"))]
    gyro_bias: Annotated[Stored3, Note("rad/s", "estimated gyro bias", _axes("bias_{}_rad_s"))]
    disturbance: Annotated[
        Stored3,
        Note(
            "N m",
            "estimated disturbance; the sliding-mode observer's when it runs",
            _axes("disturbance_{}_nm"),
        ),
    ]
    demand: Annotated[Stored3, Note("N m", "body torque asked for", _axes("demand_{}_nm"))]
    unallocated: Annotated[
        Stored3,
        Note("N m", "the part of it that the wheels cannot give", _axes("unallocated_{}_nm")),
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


class SensorRow(Record):
    """The newest readings that the flight side held."""

    time_s: Annotated[float, Note("s", "time since the start")]
    frame_time_s: Annotated[float, Note("s", "when their frame was sampled")]
    gyro: Annotated[Stored3, Note("rad/s", "gyro reading", "gyro1_rad_s gyro2_rad_s gyro3_rad_s")]
    tracker: Annotated[Stored4, Note("", "star tracker reading", "qw qx qy qz")]
    tachometer: Annotated[PerWheel, Note("rad/s", "wheel speed reading", "tachometer{}_rad_s")]


FLIGHT_CHANNELS: dict[str, type[Record]] = {"flight": FlightRow, "sensors": SensorRow}


@kernel
def write_flight_rows(
    flight: Flight, sensors: SensorFrame, row: FlightRow, readings: SensorRow
) -> None:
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
    store(row.demand, vector(flight.demand_body_nm))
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
