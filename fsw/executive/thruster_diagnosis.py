"""A thruster craft's diagnosis within a tick: run the detectors that are on, then act."""

from fsw.allocation.thrusters import (
    check_soon,
    is_controllable,
)
from fsw.core.events import Event, log_event
from fsw.core.kernel import kernel
from fsw.estimation.conclusions import isolate
from fsw.estimation.position import (
    doubt_velocity,
)
from fsw.executive.state import Flight, acting_health
from fsw.executive.thruster_craft import orbit_to_body
from fsw.fdir.thruster_isolation import judge_thrusters
from fsw.fdir.thruster_monitor import NONE, OPEN, add_thrust, take_gyro
from fsw.fdir.unknown_input import detect, isolate_by_direction, observe_groups
from fsw.maths.orbit import gradient_torque
from fsw.maths.quaternions import quaternion
from fsw.maths.vectors import (
    ZERO,
    add,
    apply,
    cross,
    norm,
    store,
    vector,
)
from fsw.parts import FIRST_THRUSTER, GYRO_BITS, THRUSTER_BITS


@kernel
def _convict(flight: Flight, index: int, kind: int, share: float) -> None:
    """Its valve is shut, unless it is only weak and the craft cannot do without it."""
    table, health, part = flight.table, flight.health, FIRST_THRUSTER + index
    event = Event.LEAK_ISOLATED if kind == OPEN else Event.THRUSTER_ISOLATED
    isolate(health, flight.log, event.value, part, share)
    health.suspected &= ~THRUSTER_BITS
    left = health.thruster_effectiveness[index] - share
    shut, allocator = health.excluded | 1 << part, flight.chase.allocator
    needed = not is_controllable(
        table.model, table.thrusters, acting_health(flight), allocator, shut
    )
    if kind != OPEN and needed and left > table.monitor.exclude_below:
        health.thruster_effectiveness[index] = left
    else:
        health.excluded = shut
        if table.accommodate:
            log_event(flight.log, Event.VALVE_SHUT.value, part, 0.0)
    health.revision += 1
    if kind == OPEN:
        doubt_velocity(
            flight.chase.position, table.model.thrusters[index].thrust_n / table.model.mass_kg
        )


@kernel
def diagnose_thrusters(flight: Flight) -> None:
    table, model, chase, health = flight.table, flight.table.model, flight.chase, flight.health
    gyros, monitor, chain, elapsed_s = (
        flight.readings.gyros,
        chase.monitor,
        chase.unknown_input,
        flight.elapsed_s,
    )
    gyro, rate = (
        (gyros[0].value, gyros[1].value, gyros[2].value),
        vector(flight.navigation.rate_body_rad_s),
    )
    is_new = gyros[0].is_new and gyros[1].is_new and gyros[2].is_new
    is_new &= not health.excluded & GYRO_BITS
    known = cross(apply(model.inertia_kg_m2, rate), rate)
    if model.sky.gravity_gradient:
        attitude = quaternion(flight.navigation.attitude)
        known = add(
            known, gradient_torque(model.sky, model.inertia_kg_m2, attitude, flight.frame_s)
        )
    add_thrust(model, chase.tracks, monitor, known, elapsed_s)
    store(
        chase.gyro_impulse_nms,
        add(vector(chase.gyro_impulse_nms), vector(chase.tracks.angular_impulse_body_nms)),
    )

    index, kind, share = NONE, OPEN, 1.0
    if table.unknown_input.enabled:
        settings, kick, seen = table.unknown_input, vector(chase.kick_m_s), vector(chase.seen_m)
        detect(
            model,
            settings,
            table.position,
            chain,
            chase.position,
            kick,
            seen,
            chase.reading_interval_s,
            elapsed_s,
        )
        if is_new:
            started = chase.has_gyro and monitor.elapsed_s < 1.0
            impulse = vector(chase.gyro_impulse_nms)
            observe_groups(model, settings, chain, gyro, impulse, monitor.elapsed_s, started)
        residual = orbit_to_body(flight, vector(chain.residual_m))
        index, kind = isolate_by_direction(model, settings, chain, health, residual, elapsed_s)
        # The monitor's word goes, for every thruster that the gyro can feel.
        if (
            index != NONE
            and table.thruster_monitor.enabled
            and norm(vector(model.thrusters[index].torque_body_nm)) > 0.0
        ):
            index = NONE
    if is_new:
        chase.has_gyro = True
        store(chase.gyro_impulse_nms, ZERO)
        take_gyro(model, table.thruster_monitor, chase.tracks, monitor, gyro)
        if table.thruster_monitor.enabled and index == NONE:
            index, kind, share = judge_thrusters(
                model,
                table.thruster_monitor,
                monitor,
                health,
                flight.log,
                flight.frame_s,
                table.accommodate,
            )
    if monitor.accused:
        check_soon(table.thrusters, chase.allocator, monitor.accused - 1, flight.frame_s)
        monitor.accused = 0
    if index != NONE:
        chain.age_s = 0.0
        _convict(flight, index, kind, share)
