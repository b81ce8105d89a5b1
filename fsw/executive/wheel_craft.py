"""The slots of a tick on a craft with reaction wheels."""

from fsw.allocation.authority import update_authority
from fsw.allocation.pseudo_inverse import allocate_by_inverse
from fsw.allocation.wheels import allocate_bounded
from fsw.control.braking import wheel_rate_limit
from fsw.control.dumping import dump_torque
from fsw.control.feedback import Law
from fsw.core.events import Mode
from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel
from fsw.devices.model import UNLIMITED
from fsw.devices.wheel import track_wheels
from fsw.estimation.attitude import total_momentum
from fsw.estimation.readings import first_attitude, fix_by_triad
from fsw.executive.commanding import (
    braking_demand,
    free_approach,
    is_braking,
    linear_demand,
    take_aim,
)
from fsw.executive.state import Flight, acting_health
from fsw.maths.quaternions import (
    quaternion,
)
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    norm,
    scale,
    store,
    subtract,
    vector,
)


@kernel
def follow_wheels(flight: Flight, sensors: SensorFrame) -> None:
    track_wheels(flight.table.model, acting_health(flight), flight.tracks, sensors)


@kernel
def fix_by_directions(flight: Flight) -> None:
    model, expected = flight.table.model, quaternion(flight.navigation.attitude)
    if not flight.navigation.has_attitude:
        expected = first_attitude(model, flight.health, flight.readings, flight.frame_s)
    for aided in range(1 if flight.table.accommodate else 0, 2):
        health = flight.health if aided else flight.unaided_health
        fix = flight.fix if aided else flight.unaided_fix
        fix_by_triad(
            model,
            health,
            flight.readings,
            fix,
            expected,
            model.twin_gap if aided else UNLIMITED,
            flight.frame_s,
        )


@kernel
def review_wheels(flight: Flight) -> None:
    table, health = flight.table, acting_health(flight)
    update_authority(table.model, health, flight.authority, flight.log, table.bounded_allocation)


@kernel
def _correction(flight: Flight) -> Vec3:
    """Ruggiero's correction: cancel the observed disturbance and the wheels' fault torque."""
    model = flight.table.model
    torque = scale(-1.0, vector(flight.body_observer.disturbance_body_nm))
    for index in range(model.wheel_count):
        fault_nm = flight.wheel_observer.fault_nm[index]
        torque = add_scaled(torque, fault_nm, vector(model.wheels[index].axis_body))
    return torque


@kernel
def _dump(flight: Flight) -> Vec3:
    table, torque = flight.table, ZERO
    if flight.modes.mode != Mode.SAFE:
        rate, period_s = vector(flight.navigation.rate_body_rad_s), table.model.period_s
        momentum = total_momentum(table.model, flight.tracks, rate)
        torque = dump_torque(table.dumping, flight.dumping, flight.log, momentum, period_s)
    store(flight.commands.dump_torque_nm, torque)
    return torque


@kernel
def command_wheels(flight: Flight) -> None:
    model, settings, tracks = flight.table.model, flight.table.control, flight.tracks
    aim, authority, torques = take_aim(flight), flight.authority, flight.commands.wheel_torque_nm
    correction: Vec3 = ZERO
    if is_braking(flight):
        free = error_rad, approach, momentum = free_approach(flight, aim)
        limit_rad_s = norm(approach)
        if limit_rad_s > 1e-12:
            limit_rad_s = wheel_rate_limit(
                model, settings, tracks, authority, error_rad, limit_rad_s, aim[1], momentum
            )
        demand = braking_demand(flight, aim, free, limit_rad_s)
    else:
        demand = linear_demand(flight, aim)
        if settings.law == Law.CORRECTED and flight.modes.mode == Mode.POINTING:
            correction = _correction(flight)
    if model.can_dump:
        demand = subtract(demand, _dump(flight))
    total = add(demand, correction)
    if flight.table.bounded_allocation:
        health = acting_health(flight)
        left = allocate_bounded(model, health, tracks, authority, flight.allocator, total, torques)
    else:
        left = allocate_by_inverse(model, authority, demand, correction, torques)
    store(flight.commands.demand_body_nm, total)
    store(flight.unallocated_body_nm, left)
